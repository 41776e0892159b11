// A socket outlives its first token, and often its first user. So the client's link reports each
// change of session over the socket, by calling `syncSocket` twice:
//
// 1. With no token, since a `splitLink` might send the call over SSE, in a URL. This pauses the
//    socket's later calls, and tells the link whether it has reached a socket.
// 2. With the token. The socket takes it, and the paused calls run.

import type { Caller } from '../../core/caller.js';
import { isFault } from '../../core/errors.js';
import { startTimer, withTimeout } from '../../core/limits.js';
import { versionOf } from '../../core/principal.js';
import { bearerTransport } from '../../core/transport.js';
import { type Marker, readMarker } from '../../protocol.js';
import { socketTransport } from './transport.js';

const PAUSE_TIMEOUT_MS = 5000;
/** How long the calls that are running may take before the socket closes. */
const DRAIN_TIMEOUT_MS = 4000;
/** Long enough for the last answer to be sent first. */
const CLOSE_DELAY_MS = 50;

/** The time between the two steps. */
export interface Pause {
  over: Promise<void>;
  end(): void;
}

/** Keeps the caller of a WebSocket in step with its client. */
export interface SocketSync {
  /** Runs a call once the socket is not paused. */
  run<T>(call: () => Promise<T>): Promise<T>;
  /** The first step. If no token follows in time, the socket has no session. */
  startPause(): Pause;
  /** The second step, with the client's current token or marker. An empty one means no session. */
  resume(pause: Pause, presented: string): Promise<'done' | 'closing'>;
}

export function createSocketSync(caller: Caller, closeSocket: () => void): SocketSync {
  const { tokens, sessions } = caller.exchange.services;
  const running = new Set<Promise<unknown>>();
  let currentPause: Pause | undefined;
  let isClosing = false;

  async function run<T>(call: () => Promise<T>): Promise<T> {
    while (currentPause) await currentPause.over;
    const result = call();
    running.add(result);
    return result.finally(() => running.delete(result));
  }

  /** Lets the calls that are running answer first. Later ones stay paused, and never run on this socket. */
  async function closeWhenIdle(): Promise<void> {
    isClosing = true;
    await withTimeout(() => Promise.allSettled(running), DRAIN_TIMEOUT_MS).catch(() => {});
    startTimer(CLOSE_DELAY_MS, closeSocket);
  }

  function startPause(): Pause {
    let release: () => void;
    const cancelTimeout = startTimer(PAUSE_TIMEOUT_MS, () => {
      // The refusal names no real token, because the client's own may be fine.
      caller.setCredential({ token: 'expired', presented: '' });
      pause.end();
    });
    const pause: Pause = {
      over: new Promise((resolve) => {
        release = resolve;
      }),
      end() {
        cancelTimeout();
        if (currentPause === pause) currentPause = undefined;
        release();
      },
    };
    // A login that is still running on this socket must not replace what the client reports now.
    caller.beginSessionChange();
    currentPause?.end();
    currentPause = pause;
    return pause;
  }

  async function takeToken(pause: Pause, jwt: string): Promise<void> {
    const transport = socketTransport(bearerTransport(caller.exchange, jwt));
    const credential = await transport.read();
    if (currentPause !== pause) return;
    caller.setCredential(credential, transport);
    await caller.check();
    pause.end();
  }

  /** A marker proves nothing, so it can only extend the session whose cookie opened the socket. */
  async function takeMarker(
    pause: Pause,
    { sid, version }: Marker,
    presented: string,
  ): Promise<void> {
    const known = caller.token?.principal;
    // The client may have seen a change of the user that this instance has not.
    if (known?.sid === sid && version !== versionOf(known)) sessions.invalidate(known.user.id);
    const status = await caller.check();
    const isLive = typeof status !== 'string' && status.sid === sid;
    const token = isLive ? await tokens.issue(status) : undefined;
    if (currentPause !== pause) return;
    if (token) {
      if (caller.sid === sid) caller.setCredential({ token, presented });
      await caller.check();
    } else if (!isFault(status) || caller.sid !== sid) {
      // Only a new upgrade request can bring the new session's cookie.
      caller.setCredential({ token: 'expired', presented: undefined });
      void closeWhenIdle();
      return;
    }
    pause.end();
  }

  async function resume(pause: Pause, presented: string): Promise<'done' | 'closing'> {
    const marker = readMarker(presented);
    if (marker) await takeMarker(pause, marker, presented);
    else if (presented) await takeToken(pause, presented);
    else {
      if (currentPause === pause) caller.setCredential({ token: 'missing', presented: undefined });
      pause.end();
    }
    return isClosing ? 'closing' : 'done';
  }

  return { run, startPause, resume };
}
