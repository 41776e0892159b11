// `auth.handleRequest`, for the middleware of any framework that is built on `Request` and `Response`.
// The app's own server code makes the calls here. No link reads the response, so only cookies can
// carry a session to the browser, and whatever they cannot carry is refused.

import { Caller } from '../core/caller.js';
import {
  type AuthContext,
  chooseTransport,
  contextOf,
  identifyAndSetHeaders,
} from '../core/context.js';
import { badRequest } from '../core/errors.js';
import type { Core, RequestState } from '../core/features.js';
import { HttpRequest, HttpResponse } from '../core/http.js';
import { isRefreshDue } from '../core/login.js';
import type { Exchange, Transport } from '../core/transport.js';
import type { Awaitable } from '../core/types.js';
import { SESSION_HEADER } from '../protocol.js';
import { isVisit } from './page-visit.js';

const NO_COOKIE_MODE =
  "A Bearer token is in the browser's storage, so server code cannot log in or out for it. Do that on the client, or pass `cookie: true` to createAuth and createTokenStore.";

const TOO_LATE =
  'This call cannot write its cookies, as handleRequest has already returned the response. Await it before you return.';

const FROM_ANOTHER_SITE =
  'A link from another site may show a page, but not run a mutation. Ask the user to press a button.';

export async function handleRequest(
  core: Core,
  request: Request,
  handler: (ctx: AuthContext) => Awaitable<Response>,
): Promise<Response> {
  const response = new HttpResponse();
  const exchange: Exchange = {
    services: core,
    request: new HttpRequest({ req: request }),
    response,
    kind: 'page',
    isServerCode: true,
  };
  const caller = new Caller(exchange, cookiesOnly(exchange, chooseTransport(core, exchange)));
  core.features.rules?.onContext(undefined);
  // A middleware also sees the calls to tRPC's route, whose own context writes their cookies.
  const isTrpcCall = request.headers.has(SESSION_HEADER);
  await (isTrpcCall ? caller.identify() : identifyAndSetHeaders(caller, { extend: false }));
  const requestToken = caller.token;
  const paths = new Set<string>();

  async function finish(own: Response): Promise<Response> {
    // A login or a logout has replaced the token, and has written its own cookies.
    if (caller.token === requestToken && extendsSession(core, request, paths)) await extend(caller);
    response.isFinal = true;
    // The token counts even if its session could not be checked, as the page may then say so.
    return response.hasCookies || requestToken ? withHeadersOf(response, own) : own;
  }

  let own: Response;
  try {
    own = await handler(contextOf(stateFor(core, caller, paths)));
  } catch (thrown) {
    // Routers redirect by throwing a response.
    if (thrown instanceof Response) throw await finish(thrown);
    response.isFinal = true;
    throw thrown;
  }
  return finish(own);
}

/** Refuses a login whose session would not reach the browser in a cookie. */
function cookiesOnly({ services, request, response }: Exchange, base: Transport): Transport {
  const transport: Transport = {
    ...base,
    forLogin() {
      if (!base.usesCookies) throw badRequest(NO_COOKIE_MODE);
      if (response.isFinal) throw badRequest(TOO_LATE);
      if (isFromAnotherSite(request)) {
        throw services.log.refusal('origin', { message: FROM_ANOTHER_SITE });
      }
      // This throws for an origin that may not use the cookies.
      base.forLogin();
      return transport;
    },
    sendToken(token, cause) {
      // A login that nobody awaited can end after the response has left.
      if (cause !== 'refresh' && response.isFinal) throw badRequest(TOO_LATE);
      base.sendToken(token, cause);
    },
  };
  return transport;
}

/** The browser sends our cookies with a link that is followed from another site, and no `Origin`. */
const isFromAnotherSite = (request: HttpRequest): boolean =>
  !request.header('origin') && !!request.header('sec-fetch-site')?.endsWith('-site');

/** `paths` collects those of the procedures that are called. */
function stateFor(core: Core, caller: Caller, paths: Set<string>): RequestState {
  const { request, response } = caller.exchange;
  const { usesCookies } = caller.transport;
  return {
    core,
    caller,
    isLongLived: true,
    aroundCall({ type, path, signal }, run) {
      paths.add(path);
      if (type === 'mutation' && usesCookies && caller.token && isFromAnotherSite(request)) {
        throw core.log.refusal('origin', { path, message: FROM_ANOTHER_SITE });
      }
      // An adapter gives each call a signal, and a server-side caller by default does not.
      if (signal && request.header(SESSION_HEADER.toLowerCase()) !== undefined) {
        core.log.warnOnce(
          "tRPC's route has the context of handleRequest, which sends its client no fresh token. Pass `createContext: auth.createContext` to the adapter.",
        );
      }
      return run();
    },
    beforeLogout() {
      if (!usesCookies && !caller.token) throw badRequest(NO_COOKIE_MODE);
      if (usesCookies && response.isFinal) throw badRequest(TOO_LATE);
    },
  };
}

/** A visit extends the session, unless it is a `fetch` whose calls are all under `refresh: false`. */
function extendsSession({ features }: Core, request: Request, paths: Set<string>): boolean {
  if (!isVisit(request)) return false;
  const isPage = request.headers.get('accept')?.includes('text/html');
  return isPage || paths.size === 0 || (features.rules?.extendsSession([...paths]) ?? true);
}

async function extend(caller: Caller): Promise<void> {
  const { principal, transport, exchange } = caller;
  if (!principal || !isRefreshDue(caller)) return;
  transport.sendToken(await exchange.services.tokens.issue(principal), 'refresh');
}

/** Returns a copy, because a response's headers can be read-only, and an app may reuse one for others. */
function withHeadersOf(ours: HttpResponse, own: Response): Response {
  // A socket's upgrade and `Response.error()` cannot be copied, and no cache stores them.
  if (own.status < 200) return own;
  const headers = new Headers(own.headers);
  ours.writeCookiesTo(headers);
  const copy = new Response(own.body, { status: own.status, statusText: own.statusText, headers });
  // TanStack Router keeps a redirect's options on the response.
  return 'options' in own ? Object.assign(copy, { options: own.options }) : copy;
}
