// What the three steps of a redirect share.

import * as base64url from 'jose/base64url';
import { faultError, isConfigError, isTRPCError } from '../../core/errors.js';
import { withTimeout } from '../../core/limits.js';
import type { Log } from '../../core/log.js';
import type { FailedCheck } from '../../core/types.js';
import { logVerifierFailure, refuseLogin } from '../../core/verify-person.js';
import { failureTag, REDIRECT_FAILURES, type RedirectFailure } from '../../protocol.js';
import type { AuthorizationResponse, CodeRequest, TokenVerifier } from '../../providers/types.js';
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
export interface AttemptResult extends Attempt {
  answer: AuthorizationResponse;
  /** The value of the cookie that binds it to a browser. The name is part of the sealed format. */
  tie?: string | undefined;
}

export interface Redirects {
  verifiers: readonly TokenVerifier[];
  settings: RedirectSettings;
  log: Log;
  states: Seal<Attempt>;
  results: Seal<AttemptResult>;
}

export const randomText = (bytes: number): string =>
  base64url.encode(crypto.getRandomValues(new Uint8Array(bytes)));

export function codeRequestOf({ settings }: Redirects, attempt: Attempt): CodeRequest {
  const { provider, codeVerifier, nonce } = attempt;
  // RFC 9700, section 4.4.2.2: each provider has a redirect URI of its own, against mix-up attacks.
  const redirectUri = `${settings.callbackUrl()}/${encodeURIComponent(provider)}`;
  return { redirectUri, codeVerifier, nonce };
}

/** Tells the operator which check failed, and returns the client's error. */
export function refuseAttempt(
  { log }: Redirects,
  failure: RedirectFailure,
  provider: string | undefined,
  failed: FailedCheck | undefined,
): Error {
  return refuseLogin(log, [{ verifier: provider ?? 'redirect', failed }], {
    headline: 'A sign-in by redirect was refused.',
    message: REDIRECT_FAILURES[failure],
    tag: failureTag(failure),
  });
}

/** Runs a step that may call the provider. As in `login`, any bad answer from the provider is an outage to the client. */
export async function withProvider<T>(
  { log }: Redirects,
  { provider, secrets }: { provider: string; secrets: string[] },
  work: () => Promise<T>,
): Promise<T> {
  try {
    return await withTimeout(work, PROVIDER_TIMEOUT_MS);
  } catch (error) {
    if (isTRPCError(error)) throw error;
    logVerifierFailure(log, provider, error, secrets);
    throw faultError(isConfigError(error) ? 'misconfigured' : 'unavailable');
  }
}
