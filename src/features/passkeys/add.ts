// Adding a passkey to the account of a signed-in user: WebAuthn Level 3, section 7.1.

import {
  generateRegistrationOptions,
  type RegistrationResponseJSON,
  verifyRegistrationResponse,
} from '@simplewebauthn/server';
import { decodeAttestationObject } from '@simplewebauthn/server/helpers';
import * as base64url from 'jose/base64url';
import { readIdentityName } from '../../common/identity-name.js';
import { sha256Hex } from '../../common/sha256.js';
import { badRequest } from '../../core/errors.js';
import { callUsers } from '../../core/login.js';
import type { Principal } from '../../core/principal.js';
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
import type { StoredPasskey } from './types.js';

/** ES256 and RS256, which every runtime can verify. */
const ALGORITHMS = [-7, -257];
const MAX_PASSKEYS = 20;
const MAX_INPUT_LENGTH = 16 * 1024;
/** 1,023 bytes, in base64url. */
const MAX_ID_LENGTH = 1364;
const TRANSPORTS = ['ble', 'hybrid', 'internal', 'nfc', 'smart-card', 'usb'];
/** A passkey that is still no identity after this was left by a crash, or by the app's own `users`. */
const LINK_TIME_MS = 60_000;

interface Attempt {
  challenge: string;
  sid: string;
  userHandle: string;
}

const challengesOf = (parts: Passkeys) => challengesFor<Attempt>(parts, 'passkey registration');

/** Returns the user's passkeys, or throws if they may have no more. */
async function listWithRoom(parts: Passkeys, userId: string): Promise<StoredPasskey[]> {
  const kept = [];
  for (const passkey of await callPasskeys(parts, (store) => store.list(userId))) {
    const isLeftOver = Date.now() - passkey.createdAt >= LINK_TIME_MS;
    if (await isLinked(parts, passkey)) kept.push(passkey);
    else if (isLeftOver) await callPasskeys(parts, (store) => store.remove(userId, passkey.id));
  }
  if (kept.length < MAX_PASSKEYS) return kept;
  throw badRequest(`An account can have ${MAX_PASSKEYS} passkeys. Remove one first.`);
}

export async function startAdding(
  parts: Passkeys,
  { sid, user }: Principal,
): Promise<PasskeyRequest> {
  const existing = (await listWithRoom(parts, user.id)).map(({ credential }) => credential);
  const fullName = [user.firstName, user.lastName].filter(Boolean).join(' ');
  const userHandle = existing[0]?.userHandle;
  const options = await generateRegistrationOptions({
    rpID: parts.rpId(),
    rpName: parts.rpName ?? parts.rpId(),
    // With none, the library makes a random one. It must hold nothing personal (section 14.6.1).
    userID: userHandle ? new Uint8Array(base64url.decode(userHandle)) : undefined,
    userName: user.email ?? (fullName || 'Your account'),
    userDisplayName: fullName,
    attestationType: 'none',
    authenticatorSelection: { residentKey: 'required', userVerification: 'required' },
    excludeCredentials: existing.map(({ id }) => ({ id })),
    supportedAlgorithmIDs: ALGORITHMS,
  });
  const attempt = { challenge: options.challenge, sid, userHandle: options.user.id };
  return { options, attempt: await challengesOf(parts).begin(attempt) };
}

/** `checkSession` asks the session store itself, and throws if the session has been revoked. */
export async function add(
  parts: Passkeys,
  { sid, user }: Principal,
  input: unknown,
  checkSession: () => Promise<unknown>,
): Promise<void> {
  const { core } = parts;
  const { sealed, response, name } = readInput(input);
  const challenges = challengesOf(parts);
  const attempt = await challenges.open(sealed);
  if (attempt.sid !== sid)
    throw invalid(parts, 'client', 'The attempt was begun in another session.');
  const { credential, counter } = await checkCredential(parts, response, attempt);
  await challenges.spend(attempt);
  await listWithRoom(parts, user.id);
  await checkSession();

  const [id, userId, now] = [await sha256Hex(credential.id), user.id, Date.now()];
  const passkey = { id, userId, name, credential, counter, createdAt: now, lastUsedAt: now };
  // The identity comes second, so that it never counts as a way in while there is no passkey behind it.
  const isCreated = await callPasskeys(parts, (store) => store.create(passkey));
  const link = () => core.settings.users.linkIdentity?.(userId, personOf(parts, passkey));
  if (!isCreated || !(await callUsers(core, { userId }, link))) {
    throw core.log.refusal('identity-taken', {
      userId,
      message: 'That passkey has been added already.',
    });
  }
  core.log.event({ type: 'link', userId, identityProvider: parts.name });
}

function readInput(input: unknown) {
  const { attempt, credential, name } = isObject(input) ? input : {};
  if (
    typeof attempt !== 'string' ||
    !isObject(credential) ||
    JSON.stringify(input).length > MAX_INPUT_LENGTH
  ) {
    throw badRequest('Expected { attempt, credential, name? }, of 16 KiB at most.');
  }
  // The cast is safe: `checkResponse` refuses any other shape.
  return {
    sealed: attempt,
    response: credential as unknown as RegistrationResponseJSON,
    name: readIdentityName(name),
  };
}

async function checkCredential(
  parts: Passkeys,
  response: RegistrationResponseJSON,
  { challenge, userHandle }: Attempt,
): Promise<Pick<StoredPasskey, 'credential' | 'counter'>> {
  const { registrationInfo: info } = await checkResponse(parts, response, challenge, (expected) => {
    assertNoCertificates(response.response.attestationObject);
    return verifyRegistrationResponse({
      ...expected,
      response,
      supportedAlgorithmIDs: ALGORITHMS,
    });
  });
  const { id, publicKey, counter, transports } = info.credential;
  if (id !== response.id || id.length > MAX_ID_LENGTH) {
    throw invalid(
      parts,
      'credential',
      "The credential's ID is too long, or is not the authenticator's.",
    );
  }
  const credential = {
    id,
    publicKey: base64url.encode(publicKey),
    userHandle,
    transports: TRANSPORTS.filter(
      (known) => Array.isArray(transports) && transports.some((one) => one === known),
    ),
    isBackupEligible: info.credentialDeviceType === 'multiDevice',
    isBackedUp: info.credentialBackedUp,
  };
  return { credential, counter };
}

/** None was asked for. To check a certificate, the library would fetch a URL that the client has chosen. */
function assertNoCertificates(attestationObject: string): void {
  const attestation = decodeAttestationObject(new Uint8Array(base64url.decode(attestationObject)));
  const format = attestation.get('fmt');
  const isSelfSigned = format === 'packed' && attestation.get('attStmt').get('x5c') === undefined;
  if (format !== 'none' && !isSelfSigned)
    throw new Error('It has an attestation, and none was asked for.');
}
