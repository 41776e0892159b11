// Writes an attempt into the `state` parameter, and reads it back. X allows 500 characters there, and Okta
// only letters, digits and `,._-`. So the attempt is a list, and its secrets all derive from one seed.

import { SEALED_START } from '../../common/seal.js';
import { sha256Base64Url } from '../../common/sha256.js';
import { SEALED_PREFIX } from '../../protocol.js';
import {
  ATTEMPT_MS,
  type Attempt,
  type CookieHost,
  type Redirects,
  randomText,
} from './attempt.js';

/** Each takes the place of `SEALED_START`. The second shows that `redirect.secret` was used. */
const OWN_PREFIX = `${SEALED_PREFIX}o.`;
const SHARED_PREFIX = `${SEALED_PREFIX}s.`;

const LONGEST_USER_ID = 40;
const USUAL_MAX_LENGTH = 400;

type Fields = [
  seed: string,
  expiresAtSeconds: number,
  provider: string,
  app: string,
  linkTo: string | null,
  maxAge: number | null,
  finishAt: CookieHost | null,
];

type Choices = Pick<Attempt, 'provider' | 'app' | 'linkTo' | 'maxAge' | 'finishAt'>;

/** Version 0.1 sealed the whole `Attempt`, and such a one may be under way during a deploy. */
const sealOf = (redirects: Redirects) =>
  redirects.sealFor<Fields | Attempt>('state', { shared: true });

/** A hash is longer than any ID that is kept as it is, so the two cannot be confused. */
export const shortUserId = async (id: string | undefined): Promise<string | undefined> =>
  id === undefined || id.length <= LONGEST_USER_ID ? id : sha256Base64Url(id);

export async function createAttempt(
  redirects: Redirects,
  { provider, app, linkTo, maxAge, finishAt }: Choices,
): Promise<{ attempt: Attempt; state: string; secret: string }> {
  // The server makes it, as React Native has neither a secure random source nor SHA-256 built in.
  const seed = randomText(16);
  const fields: Fields = [
    seed,
    Math.floor((Date.now() + ATTEMPT_MS) / 1000),
    provider,
    app,
    (await shortUserId(linkTo)) ?? null,
    maxAge ?? null,
    finishAt ?? null,
  ];
  const prefix = redirects.settings.secret() ? SHARED_PREFIX : OWN_PREFIX;
  const state = (await sealOf(redirects).seal(fields)).replace(SEALED_START, prefix);
  if (state.length >= USUAL_MAX_LENGTH) {
    redirects.log.warnOnce(
      `A sign-in has a \`state\` of ${USUAL_MAX_LENGTH} characters or more, and X refuses one of over 500. Use a shorter app URL.`,
    );
  }
  return { attempt: await attemptOf(fields), state, secret: await derive('secret', seed) };
}

/** Returns nothing for a `state` that is altered, or another app's. */
export async function openAttempt(
  redirects: Redirects,
  state: string,
): Promise<Attempt | undefined> {
  const prefix = [OWN_PREFIX, SHARED_PREFIX].find((one) => state.startsWith(one));
  const opened = await sealOf(redirects).open(prefix ? state.replace(prefix, SEALED_START) : state);
  return Array.isArray(opened) ? attemptOf(opened) : opened;
}

/** Names the likely cause of a `state` that does not open. */
export function explainUnreadable({ settings, log }: Redirects, state: string): string {
  const isShared = state.startsWith(SHARED_PREFIX);
  if (isShared && !settings.secret()) {
    const slip =
      'The attempt was begun by a deployment with `redirect.secret`, such as a preview, and this one has none. Set the same here.';
    log.warnOnce(slip);
    return slip;
  }
  if (isShared)
    return 'The `state` is altered, or from a deployment with another `redirect.secret` or `callbackUrl`.';
  const cause =
    'The `state` is missing or altered, or from an instance with another `secret`, `keys` or `callbackUrl`.';
  return `${cause} If a preview has begun the attempt, both it and this deployment need \`redirect.secret\`.`;
}

/** No value reveals the seed, or another value. */
const derive = (purpose: string, seed: string) => sha256Base64Url(`${purpose} ${seed}`);

async function attemptOf(fields: Fields): Promise<Attempt> {
  const [seed, expiresAtSeconds, provider, app, linkTo, maxAge, finishAt] = fields;
  return {
    id: await sha256Base64Url(await derive('secret', seed)),
    // RFC 7636, section 4.1, and OpenID Connect Core, section 15.5.2.
    codeVerifier: await derive('code verifier', seed),
    nonce: await derive('nonce', seed),
    expiresAt: expiresAtSeconds * 1000,
    provider,
    app,
    linkTo: linkTo ?? undefined,
    maxAge: maxAge ?? undefined,
    finishAt: finishAt ?? undefined,
  };
}
