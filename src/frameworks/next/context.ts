// The context for server code that has no adapter's options. It can write cookies where Next.js allows
// that, and never a header. In a Server Action, any write clears the router's cache, so only a change of
// session or user is written there. Extending the session is left to the proxy.

import { Caller } from '../../core/caller.js';
import {
  type AuthContext,
  chooseTransport,
  contextOf,
  identifyAndSetHeaders,
} from '../../core/context.js';
import { badRequest } from '../../core/errors.js';
import type { Core, RequestState } from '../../core/features.js';
import { type HttpRequest, HttpResponse } from '../../core/http.js';
import type { SessionToken } from '../../core/principal.js';
import { bearerTransport, type Exchange, type Transport } from '../../core/transport.js';
import { SESSION_HEADER } from '../../protocol.js';
import { currentRequest, type Place } from './current-request.js';

const PASS_OPTIONS =
  "Pass the adapter's options on to createContext: in create-t3-app, `createContext: (opts) => createTRPCContext({ ...opts, headers: req.headers })` in route.ts, and `createContext(opts)` in trpc.ts.";

const IN_RENDER =
  'Next.js lets no cookie be written while it renders, so a server component cannot log in or out. Do that in a Server Action or a route handler.';

const NO_COOKIE_MODE =
  "A Bearer token is in the browser's storage, so server code in Next.js cannot log in or out for it. Use `login` and `logout` of useAuth(), or pass `cookie: true` to createAuth and createTokenStore.";

const IN_STREAM = `This call cannot write its cookies, as the headers of a streamed response have left. ${PASS_OPTIONS}`;

export async function createNextContext(core: Core): Promise<AuthContext> {
  const { cookies, rules } = core.features;
  rules?.onContext(undefined);
  const { request, place, setCookie } = await currentRequest();
  const exchange = exchangeIn(core, request, place);
  const { response } = exchange;
  const base = chooseTransport(core, exchange);
  const { usesCookies } = base;
  const isCookieClient = request.header(SESSION_HEADER.toLowerCase()) !== undefined;
  /** Whether the calls come from a tRPC client. Otherwise the app's own code makes them. */
  let isTrpcRoute = false;
  let requestToken: SessionToken | undefined;

  const transport: Transport = {
    ...base,
    forLogin() {
      if (place === 'render') throw badRequest(IN_RENDER);
      if (place === 'action' && !cookies) throw badRequest(NO_COOKIE_MODE);
      if (usesCookies && isTrpcRoute && !isCookieClient) return bearerTransport(exchange);
      if (usesCookies && response.isFinal) throw badRequest(IN_STREAM);
      const chosen = base.forLogin();
      return chosen === base ? transport : chosen;
    },
    sendToken(token, cause) {
      const isUnchanged =
        cause === 'refresh' && token.principal.payload === requestToken?.principal.payload;
      if (place !== 'action' || !isUnchanged) base.sendToken(token, cause);
    },
  };
  const caller = new Caller(exchange, transport);

  function beforeLogout(): void {
    if (place === 'render') throw badRequest(IN_RENDER);
    if (caller.token) {
      if (usesCookies && response.isFinal) throw badRequest(IN_STREAM);
    } else if (!isTrpcRoute && !request.header('authorization')) {
      if (!cookies) throw badRequest(NO_COOKIE_MODE);
      core.log.hint(
        'logout-without-cookie',
        'A logout on the server has found no session cookie. If the user was signed in, createTokenStore lacks `cookie: true`.',
      );
    }
  }

  const aroundCall: RequestState['aroundCall'] = (call, run) => {
    // An adapter gives each call a signal, and a server-side caller by default does not.
    if (place === 'route' && call.signal) {
      isTrpcRoute = true;
      core.log.warnOnce(
        `The tRPC route cannot write headers, which carry fresh tokens and keep responses out of caches. ${PASS_OPTIONS}`,
      );
    }
    return run();
  };

  // The next step may delete old cookies, which in a Server Action is not worth the router's cache.
  if (place === 'route') response.onCookie = setCookie;
  // The calls' paths are not known here, so any of them may be a poll that must extend nothing.
  await identifyAndSetHeaders(caller, {
    extend: place === 'route' && isCookieClient && !rules?.canSkipRefresh,
  });
  requestToken = caller.token;
  response.isFinal = place === 'render' || isStreamed(request) || !usesCookies;
  response.onCookie = response.isFinal ? undefined : setCookie;
  return contextOf({ core, caller, isLongLived: true, beforeLogout, aroundCall });
}

function exchangeIn(core: Core, request: HttpRequest, place: Place): Exchange {
  const response = new HttpResponse();
  if (place === 'render') return { services: core, request, response, kind: 'page' };
  return { services: core, request, response, kind: 'api', isServerCode: true };
}

const isStreamed = (request: HttpRequest): boolean =>
  ['trpc-accept', 'accept'].some((name) => request.header(name)?.includes('application/jsonl'));
