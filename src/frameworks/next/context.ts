// A context that was given no adapter's options. It can write cookies where Next.js allows that, and
// never a header. In a Server Action any write drops the router's cache, so only a change is written
// there, and extending the session is left to the proxy.

import { bearerCarrier } from '../../carriers/bearer.js';
import { chooseCarrier } from '../../carriers/choose.js';
import { Caller } from '../../core/caller.js';
import type { Core } from '../../core/features.js';
import type { HttpRequest } from '../../core/http.js';
import { misuse } from '../../core/log.js';
import type { Carrier, Exchange } from '../../core/transport.js';
import { warnIfUnchecked } from '../../features/rules/assert-secured.js';
import { HttpResponse } from '../../http/response.js';
import { Allowance } from '../../limits/allowance.js';
import { readBearer, SESSION_HEADER, writeCookieClaim } from '../../protocol.js';
import { type AuthContext, ContextAuth } from '../../trpc/request-auth.js';
import { currentRequest, type Place } from './current-request.js';

const PASS_OPTIONS =
  "Pass the adapter's options on to createContext: in create-t3-app, `createContext: (opts) => createTRPCContext({ ...opts, headers: req.headers })` in route.ts, and `createContext(opts)` in trpc.ts.";

const IN_RENDER =
  'Next.js lets no cookie be written while it renders, so a server component cannot log in or out. Do that in a Server Action or a route handler.';

const NO_COOKIE_MODE =
  "A Bearer token is in the browser's storage, so server code in Next.js cannot log in or out for it. Use `login` and `logout` of useAuth(), or pass `cookie: true` to createAuth and createTokenStore.";

const IN_STREAM = `This call cannot write its cookies, as the headers of a streamed response have left. ${PASS_OPTIONS}`;

export async function createNextContext(core: Core): Promise<AuthContext> {
  warnIfUnchecked(core);
  const { request, place, setCookie } = await currentRequest();
  const response = new HttpResponse();
  const exchange = { core, request, response };
  const base = carrierFor(exchange, place);
  const isCookieClient = request.header(SESSION_HEADER.toLowerCase()) !== undefined;
  /** Whether the calls are a tRPC client's. Otherwise the app's own code makes them. */
  let isTrpcRoute = false;

  const carrier: Carrier = {
    ...base,
    forLogin() {
      if (place === 'render') throw misuse(IN_RENDER);
      if (place === 'action' && !core.settings.cookie) throw misuse(NO_COOKIE_MODE);
      if (base.needsHeaders) {
        if (isTrpcRoute && !isCookieClient) return bearerCarrier(exchange, {});
        if (response.isSent) throw misuse(IN_STREAM);
      }
      const chosen = base.forLogin();
      return chosen === base ? carrier : chosen;
    },
    sendRefresh(token) {
      const isSameUser = token.identity.json === brought?.identity.json;
      if (place !== 'action' || !isSameUser) base.sendRefresh(token);
    },
  };

  function beforeLogout(): void {
    if (place === 'render') throw misuse(IN_RENDER);
    if (caller.token) {
      if (base.needsHeaders && response.isSent) throw misuse(IN_STREAM);
    } else if (!isTrpcRoute && !request.header('authorization')) {
      if (!core.settings.cookie) throw misuse(NO_COOKIE_MODE);
      core.failures.hint(
        'logout-without-cookie',
        'A logout on the server has found no session cookie. If the user was signed in, createTokenStore lacks `cookie: true`.',
      );
    }
  }

  function onAdapterCall(): void {
    if (place !== 'route') return;
    isTrpcRoute = true;
    core.failures.warnOnce(
      `The tRPC route cannot write headers, which carry fresh tokens and keep responses out of caches. ${PASS_OPTIONS}`,
    );
  }

  const caller = new Caller(exchange, carrier);
  const status = await caller.identify();
  const brought = caller.token;
  // `answer` clears old cookies away, which is not worth the router's cache.
  if (place === 'route') response.onCookie(setCookie);
  // The calls' paths are not known here, so any of them may be a poll that must extend nothing.
  const extend = place === 'route' && isCookieClient && core.rules.every((rule) => rule.refresh);
  await caller.answer(status, { extend });
  if (place === 'render' || isStreamed(request) || !base.needsHeaders) response.markSent();
  response.onCookie(response.isSent ? undefined : setCookie);

  const allowance = new Allowance('at-once');
  return { auth: new ContextAuth({ caller, response, allowance, beforeLogout, onAdapterCall }) };
}

/** A Server Action brings no claim of cookie mode, so one is made for it. */
function carrierFor(exchange: Exchange, place: Place): Carrier {
  const { core, request } = exchange;
  if (place === 'render') return chooseCarrier(exchange, 'page');
  const hasBearer = readBearer(request.header('authorization')) !== undefined;
  if (!core.settings.cookie || hasBearer) return chooseCarrier(exchange, 'api');
  const claim = request.header(SESSION_HEADER.toLowerCase()) ?? writeCookieClaim(null);
  return chooseCarrier(exchange, 'api', { [SESSION_HEADER]: claim });
}

const isStreamed = (request: HttpRequest): boolean =>
  ['trpc-accept', 'accept'].some((name) => request.header(name)?.includes('application/jsonl'));
