// What adding a passkey and signing in with one share. WebAuthn calls each of the two a ceremony.

import { decodeClientDataJSON } from '@simplewebauthn/server/helpers';
import { attemptsOf } from '../../common/attempts.js';
import { CLOCK_MARGIN_MS, countersOf } from '../../common/challenges.js';
import { refuseProof } from '../../common/own-verifier.js';
import { quote } from '../../common/quote.js';
import type { Core } from '../../core/features.js';
import { callUsers } from '../../core/login.js';
import type { Awaitable, BasicUser, User, UsersService } from '../../core/types.js';
import { CHALLENGE_LIFE_MS } from '../../passwordless-protocol.js';
import type { PasskeySettings } from './options.js';
import { PASSKEY_SUBJECT, type PasskeyStore, type StoredPasskey } from './types.js';

export interface Passkeys extends PasskeySettings {
  core: Core;
  name: string;
}

const EXPIRED = ['ATTEMPT_EXPIRED', 'That took too long. Try again.'] as const;
const INVALID = ['ATTEMPT_INVALID', 'The passkey could not be checked. Try again.'] as const;

export const invalid = ({ core, name }: Passkeys, check: string, message: string): Error =>
  refuseProof(core, name, { check, message }, INVALID);

export const callPasskeys = <T>(
  { core, passkeys }: Passkeys,
  work: (store: PasskeyStore) => Awaitable<T>,
): Promise<T> => core.log.callApp('passkeys', core.settings.storeTimeoutMs(), () => work(passkeys));

export const personOf = ({ name }: Passkeys, { id }: Pick<StoredPasskey, 'id'>): BasicUser => ({
  identityProvider: name,
  subject: PASSKEY_SUBJECT + id,
  email: null,
  firstName: null,
  lastName: null,
});

/** A passkey counts only while it is an identity of its user. */
export async function isLinked(parts: Passkeys, passkey: StoredPasskey): Promise<boolean> {
  const users: UsersService & { findUser?(person: BasicUser): Awaitable<User | null> } =
    parts.core.settings.users;
  const user = await callUsers(parts.core, {}, () => users.findUser?.(personOf(parts, passkey)));
  return user?.id === passkey.userId;
}

/** A challenge travels sealed for one purpose, and is stored only when it is spent. */
export function challengesFor<T extends { challenge: string }>(parts: Passkeys, purpose: string) {
  const { core, name } = parts;
  const attempts = attemptsOf<T & { expiresAt: number }>(core, purpose);
  return {
    begin: (attempt: T): Promise<string> =>
      attempts.seal({ ...attempt, expiresAt: Date.now() + CHALLENGE_LIFE_MS }),

    async open(sealed: string): Promise<T & { expiresAt: number }> {
      const attempt = await attempts.open(sealed);
      if (!attempt)
        throw invalid(parts, 'state', 'The attempt is altered, or is for another purpose.');
      if (Date.now() < attempt.expiresAt) return attempt;
      throw refuseProof(
        core,
        name,
        { check: 'time', message: 'The challenge is over 10 minutes old.' },
        EXPIRED,
      );
    },

    async spend({ challenge, expiresAt }: { challenge: string; expiresAt: number }): Promise<void> {
      const counters = countersOf(core, parts.challenges);
      if (await counters.take([purpose, challenge], 1, expiresAt + CLOCK_MARGIN_MS)) return;
      throw invalid(parts, 'challenge', 'The challenge has been used.');
    },
  };
}

/** What the library requires of a response in both ceremonies. */
interface Expected {
  expectedChallenge: string;
  expectedOrigin: string[];
  expectedRPID: string;
  requireUserVerification: true;
}

/** Runs the library's checks of what a browser has sent. Any error there is about that input. */
export async function checkResponse<T extends { verified: boolean }>(
  parts: Passkeys,
  credential: { response: { clientDataJSON: string } },
  challenge: string,
  verify: (expected: Expected) => Promise<T>,
): Promise<T & { verified: true }> {
  // This stays outside the `try`, because a setting that throws is not the client's fault.
  const expected: Expected = {
    expectedChallenge: challenge,
    expectedOrigin: parts.origins(),
    expectedRPID: parts.rpId(),
    requireUserVerification: true,
  };
  try {
    // Version 13 of the library ignores this. Another site could frame the page, and trick the user into a click.
    if (decodeClientDataJSON(credential.response.clientDataJSON).crossOrigin) {
      throw new Error("The page is in another site's frame.");
    }
    const result = await verify(expected);
    if (result.verified) return { ...result, verified: true };
  } catch (error) {
    throw invalid(
      parts,
      'response',
      `The response is refused: ${quote(error instanceof Error && error.message)}`,
    );
  }
  throw invalid(parts, 'signature', "The signature is not that passkey's.");
}
