import type { TRPCError } from '@trpc/server';
import type { Caller, Status } from '../../core/caller.js';
import { after, sleep } from '../../core/limits.js';
import { type Demand, lacksRole } from '../rules/rules.js';

const SOONEST_RECHECK_MS = 10;
/** The waits between attempts in an outage. After the last, the call ends, and a link reopens it. */
const RETRY_DELAYS_MS = [1000, 2000, 2000];

/** A call that goes on after it was admitted: a subscription, or a streamed response. */
export interface OpenCall {
  path: string;
  /** The session in which it began. */
  sid: string;
  demands: Demand[];
  /** Aborts when the client leaves. */
  signal: AbortSignal | undefined;
}

/** Ends an open call when its session ends, or no longer meets its demands. */
export interface Guard {
  /** Aborts when the call is over, for whatever reason. */
  signal: AbortSignal;
  /** Why, if it was the guard that ended it. */
  failure?: TRPCError;
  /** Checks the session now, as is due before each event. */
  check(): Promise<void>;
  close(): void;
}

export function createGuard(caller: Caller, call: OpenCall): Guard {
  const { sessions, failures } = caller.core;
  const { path, sid, demands } = call;
  const controller = new AbortController();
  const { signal } = controller;
  const guard: Guard = { signal, check, close };
  const unwatchSession = sessions.watch(sid, () => fail(() => caller.deny('revoked', path)));
  const unwatchCaller = caller.onChange(checkAndWait);
  let cancelTimer: (() => void) | undefined;

  function close(): void {
    cancelTimer?.();
    unwatchSession();
    unwatchCaller();
    call.signal?.removeEventListener('abort', close);
    controller.abort();
  }

  /** Takes a function, because making the error also reports it. */
  function fail(makeError: () => TRPCError): void {
    if (signal.aborted) return;
    guard.failure = makeError();
    close();
  }

  /** Holds events back through a short outage, since a client can ask again only for tracked ones. */
  async function checkPatiently(): Promise<Status> {
    let status = await caller.check();
    for (const delayMs of RETRY_DELAYS_MS) {
      if (status !== 'unavailable' || signal.aborted) break;
      await sleep(delayMs);
      status = await caller.check();
    }
    return status;
  }

  async function check(): Promise<void> {
    const status = await checkPatiently();
    if (typeof status === 'string') fail(() => caller.deny(status, path));
    // No refusal tag: the socket's token is another session's now, and nothing is wrong with that one.
    else if (status.sid !== sid) fail(() => failures.refuse('revoked', { path }));
    else if (demands.some((demand) => lacksRole(status, demand))) {
      fail(() => failures.refuse('role', { path, userId: status.user.id }));
    }
  }

  /** A silent subscription has no event to check at, so a timer wakes it when the answer may change. */
  async function checkAndWait(): Promise<void> {
    await check();
    cancelTimer?.();
    const waitMs = caller.checkDueAt - Date.now();
    if (signal.aborted || waitMs === Infinity) return;
    cancelTimer = after(Math.max(waitMs, SOONEST_RECHECK_MS), checkAndWait);
  }

  call.signal?.addEventListener('abort', close);
  if (call.signal?.aborted) close();
  else void checkAndWait();
  return guard;
}
