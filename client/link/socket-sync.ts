import type { Operation } from '@trpc/client';
import { SOCKET_CLOSING, SYNC_SOCKET } from '../../src/protocol.js';
import type { SessionState } from '../session/machine.js';
import type { InSession } from '../session/stored.js';
import type { TokenStoreInternals } from '../session/token-store.js';
import { after } from '../timers.js';
import { type Next, ownOperation } from './operation.js';
import { renewalIntervalMs } from './renewal.js';
import type { RouterPath } from './router-path.js';

/** As long as the server makes a socket's calls wait. */
const HAND_OVER_TIMEOUT_MS = 5000;

/** Keeps an open WebSocket in the same session as the token store. */
export interface SocketUpdater {
  /** Whether the app has opened a socket with this store's `connectionParams`. */
  readonly isInUse: boolean;
  /**
   * Hands the socket the current token, ahead of `op`, if it needs that. In cookie mode the socket may
   * have to reconnect, which loses the calls on it, so this then returns a promise for them to wait on.
   */
  bringUpToDate(op: Operation, next: Next): Promise<void> | undefined;
  /** Has the next operation hand the token over, whatever the socket was given before. */
  markStale(): void;
  /** The error for an operation of this generation that ran on a socket still in an earlier one. */
  errorIfBehind(generation: number): Error | undefined;
}

/** A socket needs a new token in each new session, when the user changes, and once in each renewal interval. */
function isGoodEnough({ stored: given, generation }: SessionState, now: SessionState): boolean {
  const { stored } = now;
  if (generation !== now.generation || given.name !== stored.name) return false;
  if (given.name !== 'in-session' || stored.name !== 'in-session') return true;
  const intervalOf = ({ iat }: InSession) => Math.floor((iat * 1000) / renewalIntervalMs(stored));
  return given.version === stored.version && Object.is(intervalOf(given), intervalOf(stored));
}

export function createSocketUpdater(store: TokenStoreInternals, router: RouterPath): SocketUpdater {
  const { session } = store;
  let syncedIn: SessionState | undefined;
  // A socket's cookies are from before it asked for `connectionParams`, and a login may lie between.
  let isStale = session.state.mode === 'cookie';
  let handingOver: Promise<void> | undefined;
  /** The state whose token the socket got last. */
  const given = () => syncedIn ?? store.socketOpenedIn;

  function isUpToDate(): boolean {
    const last = given();
    return !last || (!isStale && isGoodEnough(last, session.state));
  }

  function markSynced(): void {
    syncedIn = session.state;
    isStale = false;
  }

  /**
   * The first step makes the server delay the socket's calls until the second has brought the token.
   * `onDone` is called when that is over, or when there turns out to be no open socket.
   */
  function handOver(prefix: string, op: Operation, next: Next, onDone: () => void): void {
    // With the context of `op`, since a `splitLink` may route by that.
    function send(input: { token: string } | undefined, onReply: (reply: unknown) => void): void {
      next(ownOperation('subscription', prefix + SYNC_SOCKET, input, op.context)).subscribe({
        next({ result }) {
          if ('data' in result) onReply(result.data);
          // A socket that is down queues its calls, and will connect with the current cookie.
          else if (result.type === 'state' && result.error) onDone();
        },
        error: onDone,
      });
    }

    send(undefined, (isSocket) => {
      // Over SSE, the token would travel in the URL.
      if (isSocket !== true) return onDone();
      router.confirm(prefix);
      markSynced();
      const { stored } = session.state;
      send({ token: stored.name === 'in-session' ? stored.text : '' }, (reply) => {
        if (reply === SOCKET_CLOSING) store.socketListeners.add(onDone);
        else onDone();
      });
    });
    markSynced();
  }

  function handOverAt(prefix: string, op: Operation, next: Next): Promise<void> {
    return new Promise((resolve) => {
      const cancelTimeout = after(HAND_OVER_TIMEOUT_MS, done);
      function done(): void {
        cancelTimeout();
        store.socketListeners.delete(done);
        resolve();
      }
      try {
        handOver(prefix, op, next, done);
      } catch {
        // An HTTP link refuses subscriptions, so this route leads to no socket.
        done();
      }
    });
  }

  return {
    get isInUse() {
      return store.socketOpenedIn !== undefined;
    },
    bringUpToDate(op, next) {
      if (isUpToDate()) return handingOver;
      const steps = router.candidates.map((prefix) => handOverAt(prefix, op, next));
      const { mode, stored } = session.state;
      // If it is still not up to date, this operation's route leads to no socket.
      if (mode === 'cookie' && stored.name === 'in-session' && isUpToDate()) {
        const all = Promise.all(steps).then(() => {
          if (handingOver === all) handingOver = undefined;
        });
        handingOver = all;
      }
      return handingOver;
    },
    markStale() {
      if (given()) isStale = true;
    },
    errorIfBehind(generation) {
      const isBehind = (given()?.generation ?? generation) < generation;
      return isBehind ? new Error('Route subscriptions to wsLink.') : undefined;
    },
  };
}
