// A socket outlives its first token, and often its first user. So the link reports each change over
// the socket, in two steps. The first holds no token, since a split may send it over SSE, in a URL:
// it makes later calls wait, and tells the link whether this is a socket. The second has the token.

import { bearerCarrier } from '../../carriers/bearer.js';
import type { Caller } from '../../core/caller.js';
import { versionOf } from '../../core/identity.js';
import { after, withDeadline } from '../../core/limits.js';
import { isFault } from '../../core/log.js';
import type { Exchange } from '../../core/transport.js';
import { type Marker, readMarker } from '../../protocol.js';
import { socketCarrier } from './transport.js';

const PAUSE_TIMEOUT_MS = 5000;
/** Long enough for the answer to leave first. */
const CLOSE_DELAY_MS = 50;
/** How long the calls that are running may take before the socket closes. */
const DRAIN_TIMEOUT_MS = 4000;

export interface WebSocketConnection {
  close(): void;
  /** Aborts when the socket has closed. */
  closed: AbortSignal | undefined;
}

/** The time between the two steps. */
export interface Pause {
  over: Promise<void>;
  end(): void;
}

/** Keeps the caller of a WebSocket in step with its client. */
export interface SocketSync {
  /** Runs a call once no pause holds it back. */
  run<T>(call: () => Promise<T>): Promise<T>;
  /** The first step: makes calls wait for a token. If none comes, the socket has no session. */
  startPause(): Pause;
  /** The second step: takes the client's current token or marker. An empty one means none. */
  handOver(pause: Pause, presented: string): Promise<'done' | 'closing'>;
}

export function createSocketSync(
  exchange: Exchange,
  caller: Caller,
  connection: WebSocketConnection,
): SocketSync {
  const { tokens, sessions } = exchange.core;
  const running = new Set<Promise<unknown>>();
  let current: Pause | undefined;
  let isClosing = false;

  async function run<T>(call: () => Promise<T>): Promise<T> {
    while (current) await current.over;
    const result = call();
    running.add(result);
    return result.finally(() => running.delete(result));
  }

  /** Lets the calls that are running answer first. Later ones stay paused, and never run here. */
  async function closeWhenIdle(): Promise<void> {
    isClosing = true;
    await withDeadline(() => Promise.allSettled(running), DRAIN_TIMEOUT_MS).catch(() => {});
    after(CLOSE_DELAY_MS, connection.close);
  }

  function startPause(): Pause {
    let release: () => void;
    const cancelTimeout = after(PAUSE_TIMEOUT_MS, () => {
      // The refusal names no real token, as the client's may be fine.
      caller.replaceCredential({ token: 'expired', presented: '' });
      pause.end();
    });
    const pause: Pause = {
      over: new Promise((resolve) => {
        release = resolve;
      }),
      end() {
        cancelTimeout();
        if (current === pause) current = undefined;
        release();
      },
    };
    caller.overtakeLogins();
    current?.end();
    current = pause;
    return pause;
  }

  async function takeToken(pause: Pause, jwt: string): Promise<void> {
    const carrier = socketCarrier(exchange, bearerCarrier(exchange, { jwt }));
    const credential = await carrier.read();
    if (current !== pause) return;
    caller.replaceCredential(credential, carrier);
    await caller.check();
    pause.end();
  }

  /** A marker proves nothing, so it can only extend the session whose cookie opened the socket. */
  async function takeMarker(pause: Pause, marker: Marker, presented: string): Promise<void> {
    const { sid, version } = marker;
    const known = caller.token?.identity;
    // The client may have seen a change of the user that this instance has not.
    if (known?.sid === sid && version !== versionOf(known)) sessions.doubt(known.user.id);
    const status = await caller.check();
    const isLive = typeof status !== 'string' && status.sid === sid;
    const token = isLive ? await tokens.issue(status) : undefined;
    if (current !== pause) return;
    if (token) {
      if (caller.sid === sid) caller.replaceCredential({ token, presented });
      await caller.check();
    } else if (!isFault(status) || caller.sid !== sid) {
      // Only a new upgrade request brings the new cookie.
      caller.replaceCredential({ token: 'expired', presented: undefined });
      void closeWhenIdle();
      return;
    }
    pause.end();
  }

  async function handOver(pause: Pause, presented: string): Promise<'done' | 'closing'> {
    const marker = readMarker(presented);
    if (marker) await takeMarker(pause, marker, presented);
    else if (presented) await takeToken(pause, presented);
    else {
      if (current === pause) caller.replaceCredential({ token: 'missing', presented: undefined });
      pause.end();
    }
    return isClosing ? 'closing' : 'done';
  }

  endWithSession(caller, connection.closed);
  return { run, startPause, handOver };
}

/** Signs the socket out as soon as this instance ends its session, also when there is no store. */
function endWithSession(caller: Caller, closed: AbortSignal | undefined): void {
  let unwatch: (() => void) | undefined;
  function watchCurrentSession(): void {
    unwatch?.();
    const { sid } = caller;
    if (sid === undefined || closed?.aborted) return;
    unwatch = caller.core.sessions.watch(sid, () => caller.forget(sid));
  }
  caller.onChange(watchCurrentSession);
  closed?.addEventListener('abort', watchCurrentSession);
  watchCurrentSession();
}
