// `auth.signIn`: the same three steps, for a browser that runs no script. A cookie keeps the attempt's
// secret and `returnTo`, as the client's storage otherwise does, and the callback calls `login` itself.

import * as base64url from 'jose/base64url';
import { Caller } from '../../core/caller.js';
import { chooseTransport, identifyAndSetHeaders } from '../../core/context.js';
import { badRequest, isTRPCError } from '../../core/errors.js';
import { type Cookie, type HttpRequest, HttpResponse } from '../../core/http.js';
import { logIn } from '../../core/login.js';
import type { Exchange } from '../../core/transport.js';
import { isObject } from '../../json.js';
import {
  BAD_RETURN_TO_MESSAGE,
  pathInApp,
  type RedirectFailure,
  readFailureTag,
  withBasePath,
  writeLanding,
} from '../../protocol.js';
import { basePathOf, callbackOn, isWebUrl, locate, originOf } from './app-url.js';
import {
  ATTEMPT_MS,
  type Attempt,
  type AttemptResult,
  type Redirects,
  refuseAttempt,
} from './attempt.js';
import { attemptCookie } from './attempt-cookie.js';
import type { CallbackReply } from './callback-route.js';
import { beginAttempt } from './start.js';

/** Once it is encoded for the cookie. */
const MAX_RETURN_TO_LENGTH = 2000;

const NO_COOKIE =
  'The browser lacks the cookie that `auth.signIn` has set. Another browser began the attempt, or `auth.signIn` is served on another host than `callbackUrl` and the app URL.';

function cookieOf(redirects: Redirects, attempt: Attempt, appUrl: string) {
  const { id, provider, finishAt = 'callback' } = attempt;
  return attemptCookie('attempt', id, callbackOn(redirects, finishAt, { provider, appUrl }));
}

/** Throws `BAD_REQUEST` for wrong options. If the provider is down, the URL is that of a failure. */
export async function beginSignIn(
  redirects: Redirects,
  request: HttpRequest,
  options: unknown,
): Promise<{ url: string; cookies: Cookie[] }> {
  const asked = isObject(options) ? options : {};
  const { appUrl, cookieHost: finishAt } = await locate(redirects, request, asked.appUrl);
  if (!isWebUrl(appUrl)) throw badRequest('A sign-in with no script needs an https `appUrl`.');
  const returnTo = encodeReturnTo(redirects, asked.returnTo ?? '/', appUrl);
  try {
    const { attempt, secret, providerUrl } = await beginAttempt(redirects, asked, appUrl, {
      finishAt,
    });
    const cookie = cookieOf(redirects, attempt, appUrl);
    return {
      url: providerUrl,
      cookies: cookie.write(request, `${secret}.${returnTo}`, ATTEMPT_MS),
    };
  } catch (error) {
    if (!isTRPCError(error) || error.code !== 'SERVICE_UNAVAILABLE') throw error;
    return { url: failureUrl(appUrl, 'SERVICE_UNAVAILABLE'), cookies: [] };
  }
}

function encodeReturnTo(redirects: Redirects, returnTo: unknown, appUrl: string): string {
  const path = pathInApp(returnTo, originOf(appUrl));
  if (path === undefined) throw badRequest(BAD_RETURN_TO_MESSAGE);
  const encoded = base64url.encode(withBasePath(path, basePathOf(redirects)));
  if (encoded.length <= MAX_RETURN_TO_LENGTH) return encoded;
  throw badRequest('`returnTo` is too long for a cookie.');
}

/** The cookie is the browser's to change, so the path is checked again. */
function decodeReturnTo(encoded: string): string | undefined {
  try {
    return pathInApp(new TextDecoder().decode(base64url.decode(encoded)), undefined);
  } catch {
    return undefined;
  }
}

/** Logs in, if this browser has the attempt's secret (RFC 6749, section 10.12), and opens `returnTo`. */
export async function finishOnServer(
  redirects: Redirects,
  { result, sealed, appUrl }: { result: AttemptResult; sealed: string; appUrl: string },
  request: HttpRequest,
): Promise<CallbackReply> {
  const cookie = cookieOf(redirects, result, appUrl);
  const [secret, encoded = ''] = cookie.read(request)?.split('.') ?? [];
  const path = decodeReturnTo(encoded);
  const cookies: Cookie[] = [];
  const open = (location: string) => ({ status: 303, location, cookies });
  const refuse = (message: string) => {
    refuseAttempt(redirects, 'ATTEMPT_INVALID', result.provider, { check: 'client', message });
    return open(failureUrl(appUrl, 'ATTEMPT_INVALID'));
  };
  if (path === undefined) return refuse(NO_COOKIE);

  const returnTo = new URL(originOf(appUrl) + path).href;
  const caller = await callerOf(redirects, request, cookies);
  // The user has gone back to the provider, and has come through a second time.
  if (!secret) return caller.user ? open(returnTo) : refuse('The attempt has been used.');

  try {
    const state = { core: redirects.core, caller, isLongLived: false };
    await logIn(state, { token: sealed, nonce: secret }, 'login');
  } catch (error) {
    if (!isTRPCError(error)) throw error;
    const failure = readFailureTag(error.message);
    const isRefusal = ['UNAUTHORIZED', 'FORBIDDEN', 'CONFLICT'].includes(error.code);
    const nearest = failure ?? (isRefusal ? 'NOT_ACCEPTED' : 'SERVICE_UNAVAILABLE');
    return open(failureUrl(appUrl, nearest, failure ?? error.code));
  }
  cookies.push(...cookie.write(request, `.${encoded}`, ATTEMPT_MS));
  return open(returnTo);
}

/** Identifies the browser's current session, which a login replaces. What it sets goes into `cookies`. */
async function callerOf(
  { core }: Redirects,
  request: HttpRequest,
  cookies: Cookie[],
): Promise<Caller> {
  const response = new HttpResponse();
  response.onCookie = (cookie) => cookies.push(cookie);
  const exchange: Exchange = {
    services: core,
    // The attempt's cookie shows that the request is not forged, whichever provider's `Origin` it has.
    request: request.without('origin', 'authorization'),
    response,
    kind: 'page',
    isServerCode: true,
  };
  const caller = new Caller(exchange, chooseTransport(core, exchange));
  await identifyAndSetHeaders(caller, { extend: false });
  return caller;
}

/** A page that the server renders reads `code` from the query, and `AuthProvider` reads the fragment. */
export function failureUrl(
  appUrl: string,
  failure: RedirectFailure,
  code: string = failure,
): string {
  const url = new URL(appUrl);
  url.searchParams.set('signInError', code);
  return url.href + writeLanding({ failure });
}
