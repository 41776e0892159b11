import { quote } from '../../common/quote.js';
import { faultError } from '../../core/errors.js';
import { scrubText } from '../../core/scrub.js';
import type { FailedCheck } from '../../core/types.js';
import { fingerprint, type Landing, type RedirectFailure, writeLanding } from '../../protocol.js';
import {
  type Attempt,
  codeRequestOf,
  RESULT_MS,
  type Redirects,
  refuseAttempt,
} from './attempt.js';
import { bindToBrowser } from './browser-binding.js';
import type { CallbackReply, CallbackRequest } from './callback-route.js';

/** The longest of each parameter that is passed on. Together they fit into what `login` takes. */
const MAX_LENGTHS = { code: 4096, iss: 512, user: 1024 };

// The error codes of RFC 6749, section 4.1.2.1, of OpenID Connect Core, section 3.1.2.6, and of some providers.
const DENIALS =
  /^(access_denied|user_cancelled_\w+|(login|consent|interaction|account_selection)_required)$/;
const OUTAGES = ['server_error', 'temporarily_unavailable'];
const WRONG_SETTINGS = [
  'invalid_request',
  'invalid_scope',
  'invalid_client',
  'unauthorized_client',
  'unsupported_response_type',
  'redirect_uri_mismatch',
  'application_suspended',
];

type Rejection = [RedirectFailure, FailedCheck];

const invalid = (check: string, message: string): Rejection => [
  'ATTEMPT_INVALID',
  { check, message },
];

/**
 * Step two: seals the provider's answer and sends it to the app. It calls no provider and starts no
 * session. It keeps no record either, so whoever has its URL can repeat it until the code is spent.
 */
export async function handleCallback(
  redirects: Redirects,
  request: CallbackRequest,
): Promise<CallbackReply> {
  if (!['GET', 'POST'].includes(request.method)) {
    return { status: 405, text: 'The callback takes GET and POST.' };
  }
  try {
    return await sendToApp(redirects, request);
  } catch (error) {
    // Only a setting can throw, and then there is no place to send the user to.
    return { status: 500, text: faultError(redirects.log.failure('redirect', error)).message };
  }
}

async function sendToApp(redirects: Redirects, request: CallbackRequest): Promise<CallbackReply> {
  const { params } = request;
  const appUrls = redirects.settings.appUrls();
  const attempt = await redirects.states.open(params.get('state') ?? '');
  const appUrl = appUrls.find((url) => fingerprint(url) === attempt?.app);
  const land = (landing: Landing, cookies?: string[]): CallbackReply => ({
    status: 303,
    location: (appUrl ?? appUrls[0]) + writeLanding(landing),
    cookies,
  });
  const fail = ([failure, failed]: Rejection) => {
    refuseAttempt(redirects, failure, attempt?.provider, failed);
    return land({ attempt: attempt?.id, failure });
  };

  if (!attempt) {
    return fail(
      invalid(
        'state',
        'The `state` is missing or altered, or from an instance with another `secret`, `keys` or `callbackUrl`.',
      ),
    );
  }
  if (!appUrl) return fail(invalid('state', 'The attempt is for a URL that `appUrls` has lost.'));
  const rejection =
    checkAttempt(redirects, attempt, request) ??
    readError(redirects, attempt, params) ??
    checkParameters(params);
  if (rejection) return fail(rejection);

  const user = params.get('user') ?? '';
  const answer = {
    code: params.get('code') ?? '',
    iss: params.get('iss') ?? undefined,
    // Apple's `user` has only a name, so the sign-in can go on without one that is too long.
    user: user && user.length <= MAX_LENGTHS.user ? user : undefined,
  };
  const { binding, cookies } =
    bindToBrowser(redirects.settings, attempt, appUrl, request.http) ?? {};
  const expiresAt = Date.now() + RESULT_MS;
  const result = await redirects.results.seal({ ...attempt, expiresAt, answer, tie: binding });
  return land({ attempt: attempt.id, result }, cookies);
}

function checkAttempt(
  redirects: Redirects,
  attempt: Attempt,
  { path }: CallbackRequest,
): Rejection | undefined {
  // RFC 9700, section 4.4.2.2: the response must arrive at the path of the attempt's provider. A router or
  // a proxy may have removed the start of the path. Nothing may be added, since a provider that allows
  // subpaths could send its code to <its own path>/<another provider's name>.
  const expected = new URL(codeRequestOf(redirects, attempt).redirectUri).pathname;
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
