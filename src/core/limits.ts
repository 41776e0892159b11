import type { Awaitable } from './types.js';

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Starts a timer that keeps no process alive, and gives the function that cancels it. */
export function after(ms: number, run: () => void): () => void {
  const timer = setTimeout(run, Math.min(ms, LONGEST_TIMER_MS));
  timer.unref?.();
  return () => clearTimeout(timer);
}

export const sleep = (ms: number): Promise<void> => new Promise((resolve) => after(ms, resolve));

// Taken now, so that an app's fake timers do not stop it.
const { setImmediate: immediately } = globalThis as { setImmediate?: (run: () => void) => unknown };

/** Runs `run` once the I/O that is ready now has been handled, or sooner where that cannot be asked for. */
export function nextTurn(run: () => void): void {
  if (immediately) immediately(run);
  else queueMicrotask(run);
}

export const timeoutError = (ms: number, advice = ''): Error =>
  Object.assign(new Error(`No answer within ${ms} ms. ${advice}`.trim()), { name: 'TimeoutError' });

/** Stops waiting for `work` after `ms`. */
export function withDeadline<T>(work: () => Awaitable<T>, ms: number): Promise<T> {
  return new Promise((resolve, reject) => {
    const cancel = after(ms, () => reject(timeoutError(ms)));
    (async () => work())().then(resolve, reject).finally(cancel);
  });
}
