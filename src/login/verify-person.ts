import { isConfigError } from '../core/errors.js';
import { type Failures, isTRPCError, unavailable } from '../core/log.js';
import type { Settings } from '../core/options.js';
import { causesOf } from '../core/scrub.js';
import type { BasicUser } from '../core/types.js';
import { isWithinRate } from '../features/login-limit/login-limit.js';
import type { LoginRequest } from '../options.js';
import { askVerifier } from './ask-verifier.js';
import { type Declined, refuseToken } from './refuse-token.js';

const MAX_INPUT_BYTES = 16 * 1024;

/** What a client hands to `login` and `link`. */
export interface LoginInput {
  /** The provider's token. */
  token: string;
  /** The value whose SHA-256 is in the token, for verifiers with `nonce: true`. */
  nonce?: string | undefined;
}

/** Throws unless a login is within the limits on size and rate. */
export async function checkLimits(
  { loginLimit }: Settings,
  failures: Failures,
  { token, nonce }: LoginInput,
  request: LoginRequest,
): Promise<void> {
  if (isTooLarge(token) || isTooLarge(nonce ?? '')) throw failures.refuse('too-large');
  if (loginLimit && !(await isWithinRate(loginLimit, failures, request))) {
    throw failures.refuse('rate-limit');
  }
}

/** Finds out who a provider token stands for. */
export async function verifyPerson(
  { verifiers }: Settings,
  failures: Failures,
  { token, nonce }: LoginInput,
): Promise<BasicUser> {
  const declined: Declined[] = [];
  const errors: unknown[] = [];
  for (const verifier of verifiers) {
    try {
      const { person, failed } = await askVerifier(verifier, token, nonce);
      if (person) return person;
      declined.push({ verifier: verifier.name, failed });
    } catch (error) {
      if (isTRPCError(error)) throw error;
      // A verifier that is down or set up wrongly keeps nobody from logging in through another.
      errors.push(error);
      const cause = causesOf(error).find(isConfigError) ?? error;
      failures.report(verifier.name, cause, { secrets: [token, nonce] });
    }
  }
  if (errors.length > 0) throw errors.find(isConfigError) ?? unavailable();
  throw refuseToken(failures, declined);
}

const isTooLarge = (text: string): boolean =>
  text.length > MAX_INPUT_BYTES || new TextEncoder().encode(text).length > MAX_INPUT_BYTES;
