import type { TRPCRequestInfo } from '@trpc/server/http';
import { chooseCarrier } from '../carriers/choose.js';
import { runCookieWriters } from '../features/cookies/early-calls.js';
import { extendsSession } from '../features/rules/rules.js';
import { createSocketSync, type WebSocketConnection } from '../features/sockets/sync.js';
import { socketCarrier } from '../features/sockets/transport.js';
import { HttpResponse, type ResponseTarget } from '../http/response.js';
import { Allowance } from '../limits/allowance.js';
import { TOKEN_PARAM } from '../protocol.js';
import { type AuthContext, ContextAuth } from '../trpc/request-auth.js';
import { Caller } from './caller.js';
import type { Core } from './features.js';
import { HttpRequest, type RequestSource } from './http.js';
import type { Carrier, Exchange } from './transport.js';

/** What a tRPC adapter passes to a context factory. A server-side caller passes `{ headers }`. */
export interface ContextOptions extends RequestSource, ResponseTarget {
  info?: TRPCRequestInfo;
}

export function createContext(core: Core, options: ContextOptions): Promise<AuthContext> {
  const { info, res } = options;
  const exchange = { core, request: new HttpRequest(options), response: new HttpResponse() };
  const kind = isPage(options) ? 'page' : 'api';
  // Only a socket has no calls. A query must not take a token from its URL.
  const takesParams = info?.type === 'subscription' || info?.calls.length === 0;
  const carrier = chooseCarrier(exchange, kind, takesParams ? info.connectionParams : undefined);
  if (!isWebSocket(res)) return httpContext(exchange, carrier, options);
  return socketContext(exchange, carrier, { close: () => res.close(), closed: info?.signal });
}

/** Headers with no adapter around them are those of a page that is being rendered. */
const isPage = ({ info, headers }: ContextOptions): boolean => !info && headers !== undefined;

const isWebSocket = (res: object | undefined): res is { close(): void } =>
  res !== undefined && 'readyState' in res && 'close' in res;

/** A streamed response sends its headers before any procedure ends, so the refresh is made here. */
async function httpContext(
  exchange: Exchange,
  carrier: Carrier,
  options: ContextOptions,
): Promise<AuthContext> {
  const { core, request, response } = exchange;
  const { info } = options;
  const caller = new Caller(exchange, carrier);
  await caller.answer(await caller.identify(), { extend: isActivity(core, info) });
  // The body of a mutation may hold a token, and a stream cannot wait to see if it does.
  if (info?.type === 'mutation') response.markPrivate();
  response.attach(options);
  // A server-side caller, like a socket, may live long and make any number of calls one by one.
  const allowance = new Allowance(info ? 'in-all' : 'at-once');
  const hasOnlyHeaders = isPage(options) && !response.isAttached;
  const ctx = { auth: new ContextAuth({ caller, response, allowance, hasOnlyHeaders }) };
  if (info?.type === 'subscription' && info.connectionParams?.[TOKEN_PARAM]) {
    core.failures.warnOnce(
      "A session token has come in the URL of an SSE request, and so is in your access logs. Take `connectionParams` off httpSubscriptionLink, and use cookie mode or the `eventsource` package's headers.",
    );
  }
  if (info?.accept === 'application/jsonl') {
    if (carrier.needsHeaders && request.method === 'POST') {
      await runCookieWriters(caller, ctx, info);
    }
    response.markSent();
  }
  return ctx;
}

/** tRPC makes a socket's context once, and all its calls share it. */
async function socketContext(
  exchange: Exchange,
  upgrade: Carrier,
  connection: WebSocketConnection,
): Promise<AuthContext> {
  const { response } = exchange;
  response.markSent();
  const caller = new Caller(exchange, socketCarrier(exchange, upgrade));
  await caller.identify();
  const socket = createSocketSync(exchange, caller, connection);
  return {
    auth: new ContextAuth({ caller, response, socket, allowance: new Allowance('at-once') }),
  };
}

/** Where the adapter does not name the calls, as trpc-to-openapi does not, the request counts as activity. */
function isActivity({ rules }: Core, info: TRPCRequestInfo | undefined): boolean {
  if (rules.length === 0 || !info?.calls.length) return true;
  return extendsSession(
    rules,
    info.calls.map(({ path }) => path),
  );
}
