// Limits on waiting and on memory.

import type { Awaitable } from './types.js';

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Starts a timer that keeps no process alive, and returns the function that cancels it. */
export function startTimer(ms: number, run: () => void): () => void {
  const timer = setTimeout(run, Math.min(ms, LONGEST_TIMER_MS));
  timer.unref?.();
  return () => clearTimeout(timer);
}

export const sleep = (ms: number): Promise<void> =>
  new Promise((resolve) => startTimer(ms, resolve));

export const timeoutError = (ms: number, advice = ''): Error =>
  Object.assign(new Error(`No answer within ${ms} ms. ${advice}`.trim()), { name: 'TimeoutError' });

/** Rejects if `work` takes longer than `ms`. The work itself goes on. */
export function withTimeout<T>(work: () => Awaitable<T>, ms: number): Promise<T> {
  return new Promise((resolve, reject) => {
    const cancel = startTimer(ms, () => reject(timeoutError(ms)));
    (async () => work())().then(resolve, reject).finally(cancel);
  });
}

/** `instanceof` would miss a promise of another realm, as in the edge runtime of Next.js. */
export const isPromise = <T>(value: Awaitable<T>): value is Promise<T> =>
  typeof value === 'object' &&
  value !== null &&
  'then' in value &&
  typeof value.then === 'function';

/**
 * Like `await`, but continues at once if the value is not a promise. The steps of a request use it,
 * so that a request whose token and session are cached never waits.
 */
export function andThen<T, R>(value: Awaitable<T>, next: (value: T) => Awaitable<R>): Awaitable<R> {
  return isPromise(value) ? value.then(next) : next(value);
}

export interface BoundedMap<V> {
  get(key: string): V | undefined;
  /** `bytes` is an estimate of the entry's size. */
  set(key: string, value: V, bytes: number): void;
  /** `bytes` is the size that the entry was set with. */
  delete(key: string, bytes: number): void;
}

/**
 * A cache of at most `maxBytes`. It drops its older half in one step, because deleting from the
 * front of a `Map` one key at a time gets slower as the map grows.
 */
export function createBoundedMap<V>(maxBytes: number): BoundedMap<V> {
  let newer = new Map<string, V>();
  let older = new Map<string, V>();
  let used = 0;
  return {
    get: (key) => newer.get(key) ?? older.get(key),
    set(key, value, bytes) {
      if (!newer.has(key)) used += bytes;
      if (used > maxBytes / 2) {
        older = newer;
        newer = new Map();
        used = bytes;
      }
      newer.set(key, value);
    },
    delete(key, bytes) {
      if (newer.delete(key)) used -= bytes;
      else older.delete(key);
    },
  };
}
