import type { TRPCError } from '@trpc/server';
import type { Caller, SessionStatus } from '../../core/caller.js';
import type { AdmittedCall } from '../../core/features.js';
import { sleep, startTimer } from '../../core/limits.js';
import { lacksRole } from '../../core/procedures.js';

const SOONEST_RECHECK_MS = 10;
/** The waits between attempts in an outage. After the last, the call ends, and a link reopens it. */
const RETRY_DELAYS_MS = [1000, 2000, 2000];

/** Ends a subscription or a streamed result when its session ends, or its user loses a required role. */
export interface Guard {
  /** Aborts when the call is over, for whatever reason. */
  signal: AbortSignal;
  /** The error for the client, if it was the guard that ended the call. */
  failure?: TRPCError;
  /** Checks the session now, which must happen before each event. */
  check(): Promise<void>;
  close(): void;
}

export function createGuard(
  caller: Caller,
  { call, principal, requirements }: AdmittedCall,
): Guard {
  const { sessions, log } = caller.exchange.services;
  const { path } = call;
  const { sid } = principal;
  const controller = new AbortController();
  const { signal } = controller;
  const guard: Guard = { signal, check, close };
  const stopOnEnd = sessions.onEnd(principal, () =>
    fail(() => caller.noSessionError('revoked', path)),
  );
  const stopOnChange = caller.onChange(checkAndSchedule);
  let cancelTimer: (() => void) | undefined;

  function close(): void {
    cancelTimer?.();
    stopOnEnd();
    stopOnChange();
    call.signal?.removeEventListener('abort', close);
    controller.abort();
  }

  /** Takes a function, because making the error also logs it. */
  function fail(makeError: () => TRPCError): void {
    if (signal.aborted) return;
    guard.failure = makeError();
    close();
  }

  /** Holds events back through a short outage, since a client that reconnects gets only tracked ones again. */
  async function checkWithRetries(): Promise<SessionStatus> {
    let status = await caller.check();
    for (const delayMs of RETRY_DELAYS_MS) {
      if (status !== 'unavailable' || signal.aborted) break;
      await sleep(delayMs);
      status = await caller.check();
    }
    return status;
  }

  async function check(): Promise<void> {
    const status = await checkWithRetries();
    if (typeof status === 'string') fail(() => caller.noSessionError(status, path));
    // The socket has another session now. This error has no refusal tag, so the client keeps that token.
    else if (status.sid !== sid) fail(() => log.refusal('revoked', { path }));
    else if (requirements.some((requirement) => lacksRole(status, requirement))) {
      fail(() => log.refusal('role', { path, userId: status.user.id }));
    }
  }

  /** A subscription may have no events for a long time, so a timer checks it when the answer may change. */
  async function checkAndSchedule(): Promise<void> {
    await check();
    cancelTimer?.();
    const waitMs = (caller.token ? sessions.nextCheckAt(caller.token) : Infinity) - Date.now();
    if (signal.aborted || waitMs === Infinity) return;
    cancelTimer = startTimer(Math.max(waitMs, SOONEST_RECHECK_MS), checkAndSchedule);
  }

  call.signal?.addEventListener('abort', close);
  if (call.signal?.aborted) close();
  else void checkAndSchedule();
  return guard;
}
