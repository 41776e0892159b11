// Checks what a provider has sent to the callback: the authorization response of RFC 6749, section 4.1.2.

import { quote } from '../../common/quote.js';
import { scrubText } from '../../core/scrub.js';
import type { FailedCheck } from '../../core/types.js';
import type { RedirectFailure } from '../../protocol.js';
import type { AuthorizationResponse } from '../../providers/types.js';
import { type Attempt, type Redirects, redirectUriOf } from './attempt.js';
import type { CallbackRequest } from './callback-route.js';

/** The longest of each parameter that is passed on. Together they fit into what `login` takes. */
const MAX_LENGTHS = { code: 4096, iss: 512, user: 1024 };

// The error codes of RFC 6749, section 4.1.2.1, of OpenID Connect Core, section 3.1.2.6, and of some providers.
const DENIALS =
  /^(access_denied|unauthorized|user_cancelled_\w+|(login|consent|interaction|account_selection)_required)$/;
const OUTAGES = ['server_error', 'temporarily_unavailable'];
const WRONG_SETTINGS = [
  'invalid_request',
  'invalid_scope',
  'invalid_client',
  'unauthorized_client',
  'unsupported_response_type',
  'redirect_uri_mismatch',
  'redirect_mismatch',
  'unauthorized_scope_error',
  'application_suspended',
];

export type Rejection = [RedirectFailure, FailedCheck];

export const invalid = (check: string, message: string): Rejection => [
  'ATTEMPT_INVALID',
  { check, message },
];

/** Returns nothing if the answer has a code that is worth exchanging. */
export const checkAnswer = (
  redirects: Redirects,
  attempt: Attempt,
  params: URLSearchParams,
): Rejection | undefined => readError(redirects, attempt, params) ?? checkParameters(params);

export function readAnswer(params: URLSearchParams): AuthorizationResponse {
  const user = params.get('user') ?? '';
  return {
    code: params.get('code') ?? '',
    iss: params.get('iss') ?? undefined,
    // Apple's `user` has only a name, so the sign-in can go on without one that is too long.
    user: user && user.length <= MAX_LENGTHS.user ? user : undefined,
  };
}

/** Returns nothing if the request has come in time, and to the path of the attempt's provider. */
export function checkAttempt(
  redirects: Redirects,
  attempt: Attempt,
  { path }: CallbackRequest,
): Rejection | undefined {
  // RFC 9700, section 4.4.2.2: the response must arrive at the path of the attempt's provider. A router or
  // a proxy may have removed the start of the path. Nothing may be added, since a provider that allows
  // subpaths could send its code to <its own path>/<another provider's name>.
  const expected = new URL(redirectUriOf(redirects, attempt.provider)).pathname;
  const found = path.replace(/\/$/, '');
  if (!found.startsWith('/') || !expected.endsWith(found)) {
    return invalid(
      'state',
      `The answer has come to ${quote(found)}, and not to its provider's path, ${expected}.`,
    );
  }
  if (Date.now() < attempt.expiresAt) return undefined;
  return ['ATTEMPT_EXPIRED', { check: 'time', message: 'The attempt is over 15 minutes old.' }];
}

/** Anyone can send an error, so none of its text reaches the app, and none counts as an outage. */
function readError(
  redirects: Redirects,
  { provider }: Attempt,
  params: URLSearchParams,
): Rejection | undefined {
  const error = params.get('error');
  if (!error) return undefined;
  const scrubbed = (text: string | null) => quote(text && scrubText(text, []));
  const message = `The provider has answered ${scrubbed(error)}. Its description is ${scrubbed(params.get('error_description'))}.`;
  if (DENIALS.test(error)) return ['ACCESS_DENIED', { check: 'consent', message }];
  if (WRONG_SETTINGS.includes(error)) {
    redirects.log.warnOnce(
      `A redirect to "${provider}" has come back with the error ${error}. Check the verifier's options, and the app's settings at the provider.`,
    );
  }
  const failure = OUTAGES.includes(error) ? 'SERVICE_UNAVAILABLE' : 'PROVIDER_ERROR';
  return [failure, { check: 'provider', message }];
}

function checkParameters(params: URLSearchParams): Rejection | undefined {
  // RFC 6749, section 3.1: no parameter may come twice. Appendix A.11: a code is printable ASCII.
  const twice = ['state', 'code', 'iss'].find((name) => params.getAll(name).length > 1);
  if (twice) return invalid('format', `The answer has \`${twice}\` twice.`);
  if (!params.get('code')) return invalid('format', 'The answer has no `code`.');
  for (const name of ['code', 'iss'] as const) {
    const value = params.get(name) ?? '';
    if (value.length <= MAX_LENGTHS[name] && /^[ -~]*$/.test(value)) continue;
    return invalid('format', `The answer's \`${name}\` is too long, or not printable ASCII.`);
  }
  return undefined;
}
