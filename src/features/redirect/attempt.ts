import * as base64url from 'jose/base64url';
import { isConfigError } from '../../core/errors.js';
import { withDeadline } from '../../core/limits.js';
import { errorFor, type Failures, isTRPCError, unavailable } from '../../core/log.js';
import type { Settings } from '../../core/options.js';
import { causesOf } from '../../core/scrub.js';
import type { CodeAnswer, CodeRequest, FailedCheck } from '../../core/types.js';
import { refuseToken } from '../../login/refuse-token.js';
import { failureTag, REDIRECT_FAILURES, type RedirectFailure } from '../../protocol.js';
import type { RedirectSettings } from './options.js';
import type { Seal } from './seal.js';

/** The time that a person has at the provider. */
export const ATTEMPT_MS = 15 * 60_000;
/** The time that the app has to load its page and redeem the result. */
export const RESULT_MS = 5 * 60_000;
/** For all calls to the provider in one step. Each of them has 5 s. */
const PROVIDER_TIMEOUT_MS = 20_000;

/** What the server must remember of a sign-in. It travels sealed, as `state`. */
export interface Attempt {
  /** The SHA-256 of the secret that the client keeps. */
  id: string;
  /** The verifier's name. */
  provider: string;
  /** The fingerprint of one of `appUrls`, so that nothing sealed can name any other place. */
  app: string;
  /** The ID of the user who is adding a provider. */
  linkTo?: string | undefined;
  codeVerifier: string;
  nonce: string;
  expiresAt: number;
}

/** An attempt with the provider's answer. It travels sealed, from the callback to `login` or `link`. */
export interface Result extends Attempt {
  answer: CodeAnswer;
  /** The value of the cookie that ties it to a browser. */
  tie?: string | undefined;
}

/** What the three steps of a redirect share. */
export interface Flow {
  settings: Settings;
  redirect: RedirectSettings;
  failures: Failures;
  states: Seal<Attempt>;
  results: Seal<Result>;
}

export const randomText = (bytes: number): string =>
  base64url.encode(crypto.getRandomValues(new Uint8Array(bytes)));

export function codeRequestOf({ redirect }: Flow, attempt: Attempt): CodeRequest {
  const { provider, codeVerifier, nonce } = attempt;
  const redirectUri = `${redirect.callbackUrl()}/${encodeURIComponent(provider)}`;
  return { redirectUri, codeVerifier, nonce };
}

/** Tells the operator which check failed, and gives the client's error. */
export function refuseAttempt(
  { failures }: Flow,
  failure: RedirectFailure,
  provider: string | undefined,
  failed: FailedCheck | undefined,
): Error {
  return refuseToken(failures, [{ verifier: provider ?? 'redirect', failed }], {
    headline: 'A sign-in by redirect was refused.',
    message: REDIRECT_FAILURES[failure],
    tag: failureTag(failure),
  });
}

/** Runs a step that may call the provider. As in `login`, the client takes any bad answer for an outage. */
export async function withProvider<T>(
  { failures }: Flow,
  { provider, secrets }: { provider: string; secrets: string[] },
  work: () => Promise<T>,
): Promise<T> {
  try {
    return await withDeadline(work, PROVIDER_TIMEOUT_MS);
  } catch (error) {
    if (isTRPCError(error)) throw error;
    failures.report(provider, causesOf(error).find(isConfigError) ?? error, { secrets });
    throw isConfigError(error) ? errorFor('misconfigured') : unavailable();
  }
}
