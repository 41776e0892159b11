// Signing in with a passkey: WebAuthn Level 3, section 7.2.

import {
  type AuthenticationResponseJSON,
  generateAuthenticationOptions,
  verifyAuthenticationResponse,
} from '@simplewebauthn/server';
import * as base64url from 'jose/base64url';
import { refuseProof } from '../../common/own-verifier.js';
import { sha256Hex } from '../../common/sha256.js';
import type { BasicUser, LoginInput } from '../../core/types.js';
import { isObject } from '../../json.js';
import type { PasskeyRequest } from '../../passwordless-protocol.js';
import {
  callPasskeys,
  challengesFor,
  checkResponse,
  invalid,
  isLinked,
  type Passkeys,
  personOf,
} from './ceremony.js';

const UNKNOWN = ['NOT_ACCEPTED', 'That passkey is not known here. Sign in another way.'] as const;

const challengesOf = (parts: Passkeys) => challengesFor(parts, 'passkey sign-in');

/** It names no user and no credential, so it shows nothing about who has an account. */
export async function startSignIn(parts: Passkeys): Promise<PasskeyRequest> {
  const options = await generateAuthenticationOptions({
    rpID: parts.rpId(),
    userVerification: 'required',
  });
  return { options, attempt: await challengesOf(parts).begin({ challenge: options.challenge }) };
}

export async function checkSignIn(
  parts: Passkeys,
  { token, nonce = '' }: LoginInput,
): Promise<BasicUser> {
  const challenges = challengesOf(parts);
  const attempt = await challenges.open(nonce);
  const response = readResponse(token);
  if (!response) throw invalid(parts, 'format', 'The token is not the JSON of a credential.');

  const id = await sha256Hex(response.id);
  const passkey = await callPasskeys(parts, (store) => store.find(id));
  const unknown = (message: string) =>
    refuseProof(parts.core, parts.name, { check: 'credential', message }, UNKNOWN);
  if (passkey?.credential.id !== response.id) throw unknown('No passkey has that ID.');

  const { credential, counter } = passkey;
  const { authenticationInfo } = await checkResponse(
    parts,
    response,
    attempt.challenge,
    (expected) =>
      verifyAuthenticationResponse({
        ...expected,
        response,
        credential: {
          id: credential.id,
          publicKey: new Uint8Array(base64url.decode(credential.publicKey)),
          counter,
        },
      }),
  );
  // Step 6, which the library leaves to its caller.
  if (response.response.userHandle !== credential.userHandle) {
    throw invalid(parts, 'user-handle', "The user handle is not that passkey's.");
  }
  await challenges.spend(attempt);
  // Otherwise the login would take it for someone new, and make a user.
  if (!(await isLinked(parts, passkey)))
    throw unknown('The passkey has been unlinked, or its user deleted.');

  await callPasskeys(parts, (store) =>
    store.recordUse(id, {
      credential: { ...credential, isBackedUp: authenticationInfo.credentialBackedUp },
      counter: authenticationInfo.newCounter,
      lastUsedAt: Date.now(),
    }),
  );
  return personOf(parts, passkey);
}

function readResponse(text: string): AuthenticationResponseJSON | undefined {
  try {
    const parsed = JSON.parse(text);
    // The library checks the rest of its shape.
    return isObject(parsed?.response) && typeof parsed.id === 'string' ? parsed : undefined;
  } catch {
    return undefined;
  }
}
