// WebSockets. tRPC makes a socket's context once, so all its calls share one `Caller`.

import type { AnyTRPCMiddlewareFunction } from '@trpc/server';
import { Caller } from '../../core/caller.js';
import {
  type AuthContext,
  type ContextOptions,
  chooseTransport,
  contextOf,
  exchangeOf,
  stateOf,
} from '../../core/context.js';
import type { Core, RequestState } from '../../core/features.js';
import { authMiddlewares } from '../../core/procedures.js';
import { optionalTokenInput, type Trpc } from '../../core/router.js';
import { SOCKET_CLOSING, SYNC_SOCKET } from '../../protocol.js';
import { createSocketSync, type Pause, type SocketSync } from './sync.js';
import { socketTransport } from './transport.js';

interface SocketOptions extends ContextOptions {
  res: { close(): void };
}

const syncs = new WeakMap<RequestState, SocketSync>();

/** tRPC's WebSocket adapter passes the socket as `res`. */
export const isWebSocket = (options: ContextOptions): options is SocketOptions =>
  options.res !== undefined && 'readyState' in options.res && 'close' in options.res;

export async function createSocketContext(
  core: Core,
  options: SocketOptions,
): Promise<AuthContext> {
  core.features.rules?.onContext(options.info);
  const exchange = exchangeOf(core, options);
  exchange.response.isFinal = true;
  const caller = new Caller(exchange, socketTransport(chooseTransport(core, exchange)));
  await caller.identify();
  signOutWhenSessionEnds(caller, options.info?.signal);

  const sync = createSocketSync(caller, () => options.res.close());
  const aroundCall: RequestState['aroundCall'] = (_call, run) => sync.run(run);
  const state: RequestState = { core, caller, isLongLived: true, aroundCall };
  syncs.set(state, sync);
  return contextOf(state);
}

/** Signs the socket out as soon as this instance ends its session, even if there is no session store. */
function signOutWhenSessionEnds(caller: Caller, closed: AbortSignal | undefined): void {
  let unsubscribe: (() => void) | undefined;
  function followCurrentSession(): void {
    unsubscribe?.();
    const principal = caller.token?.principal;
    if (!principal || closed?.aborted) return;
    const { sessions } = caller.exchange.services;
    unsubscribe = sessions.onEnd(principal, () => caller.forget(principal.sid));
  }
  caller.onChange(followCurrentSession);
  closed?.addEventListener('abort', followCurrentSession);
  followCurrentSession();
}

/** `syncSocket` takes both steps of `sync.ts`. Its one event says whether this is a socket, or that it is closing. */
export function socketProcedures(core: Core, t: Trpc) {
  const syncOf = (ctx: unknown) => syncs.get(stateOf(core, ctx));
  // No `await` comes before the pause, so that the very next message on the socket already waits.
  const startPause: AnyTRPCMiddlewareFunction = ({ ctx, next }) =>
    next({ ctx: { pause: syncOf(ctx)?.startPause() } });
  // It cannot have the usual middleware, which would wait for the pause that it is meant to end.
  authMiddlewares.set(startPause, { core, access: 'always-open' });

  const syncSocket = t.procedure
    .use<{ pause: Pause | undefined }>(startPause)
    .input(optionalTokenInput)
    .subscription(async ({ ctx, input: { token } }) => {
      const sync = syncOf(ctx);
      const outcome = ctx.pause && token !== undefined && (await sync?.resume(ctx.pause, token));
      return (async function* () {
        yield outcome === 'closing' ? SOCKET_CLOSING : sync !== undefined;
      })();
    });
  return { [SYNC_SOCKET]: syncSocket };
}
