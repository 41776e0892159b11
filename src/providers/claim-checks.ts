import type { JWTPayload } from 'jose';
import { sha256Hex } from '../common/sha256.js';
import type { FailedCheck } from '../core/types.js';
import { textOf } from '../json.js';
import { mismatch } from './refusal.js';
import type { Jwt } from './token-kind.js';

// Each check gives nothing if the token passes it.

/** How far the provider's clock may be off, in seconds. */
export const CLOCK_SKEW = 60;

export function checkIssuer({ iss }: JWTPayload, issuers: string[]): FailedCheck | undefined {
  if (typeof iss === 'string' && issuers.includes(iss)) return undefined;
  const failed = mismatch('issuer', 'issuer', iss, issuers);
  const isOffBySlash =
    typeof iss === 'string' && issuers.some((ours) => ours === `${iss}/` || iss === `${ours}/`);
  if (isOffBySlash) failed.message += ' They differ only by the slash at the end.';
  return failed;
}

export function checkHeader({ header }: Jwt, algorithms: string[]): FailedCheck | undefined {
  const { alg = '', kid = '', crit } = header;
  if (!algorithms.includes(alg)) {
    const failed = mismatch('algorithm', 'algorithm', header.alg, algorithms);
    return { ...failed, message: `${failed.message} Have the provider sign with RS256.` };
  }
  if (typeof kid === 'string' && crit === undefined) return undefined;
  return {
    check: 'format',
    message: "The token's header has `crit`, or a `kid` that is no string.",
  };
}

export function checkAudience({ aud, azp }: JWTPayload, ours: unknown[]): FailedCheck | undefined {
  const audiences = Array.isArray(aud) ? aud : [aud];
  const isOurs = (id: unknown) => ours.includes(id);
  if (!audiences.some(isOurs)) {
    const failed = mismatch('audience', 'audience', aud, ours);
    const advice = "It is another app's token or an access token, or `clientIds` lacks this ID.";
    return { ...failed, message: `${failed.message} ${advice}` };
  }
  if (audiences.length === 1 || isOurs(azp)) return undefined;
  if (azp === undefined && audiences.every(isOurs)) return undefined;
  return mismatch('audience', 'audience has other members, and its `azp`', azp, ours);
}

export const checkSubject = ({ sub }: JWTPayload): FailedCheck | undefined =>
  textOf(sub) ? undefined : { check: 'subject', message: 'The token has no `sub`.' };

export function checkTimes({ iat, nbf = iat, exp }: JWTPayload): FailedCheck | undefined {
  if (typeof exp !== 'number') return { check: 'time', message: 'The token has no `exp`.' };
  const age = Date.now() / 1000 - exp;
  if (age < CLOCK_SKEW) return checkPast('iat', iat) ?? checkPast('nbf', nbf);
  const message = `The token expired ${Math.round(age)} s ago. Get a fresh one, or check this server's clock.`;
  return { check: 'time', message };
}

export function checkPast(claim: string, time: unknown): FailedCheck | undefined {
  if (typeof time !== 'number') return { check: 'time', message: `The token has no \`${claim}\`.` };
  const ahead = time - Date.now() / 1000;
  if (ahead <= CLOCK_SKEW) return undefined;
  const message = `The token's \`${claim}\` is ${Math.round(ahead)} s ahead. Check this server's clock.`;
  return { check: 'time', message };
}

/** The messages never quote a nonce, which together with the token would log in. */
export async function checkNonce(
  { nonce: inToken }: JWTPayload,
  given: string | undefined,
): Promise<FailedCheck | undefined> {
  const fail = (message: string) => ({ check: 'nonce', message });
  if (!given) return fail('The verifier has `nonce: true`, but `login` got no `nonce`.');
  const digest = await sha256Hex(given);
  if (inToken === digest) return undefined;
  if (inToken === undefined) return fail('The token has no nonce. Give the provider its SHA-256.');
  if (inToken === given) {
    return fail(
      "The token's nonce is the one that `login` got. Give the provider its SHA-256 in hex, and `login` the value.",
    );
  }
  if (inToken === (await sha256Hex(digest))) {
    return fail(
      "The nonce was hashed twice. The provider's library hashes it, so give that the value itself.",
    );
  }
  return fail(
    "The token's nonce is not the SHA-256, in lower-case hex, of the one that `login` got.",
  );
}
