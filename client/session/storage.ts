// The app's storage, which may be missing, slow, locked or full.

import type { Awaitable } from '../../src/core/types.js';
import { isObject } from '../../src/json.js';
import { after } from '../timers.js';

/** `localStorage`, React Native's `AsyncStorage`, or anything of their shape. */
export interface TokenStorage {
  getItem(key: string): Awaitable<string | null | undefined>;
  setItem(key: string, value: string): unknown;
  removeItem(key: string): unknown;
}

/** One entry of a storage that may be missing, locked or full. The value is then kept in memory. */
export interface Entry {
  read(): Promise<string | null>;
  /** With `orRemove`, what is stored must go even if a full storage has no room for `text`. */
  write(text: string | null, options?: { orRemove: boolean }): Promise<void>;
}

export function createEntry(storage: TokenStorage | undefined, key: string): Entry {
  let value: string | null = null;
  /** What the storage contained when it last answered. Anything else there was written by another tab. */
  let lastSeen: string | null | undefined;
  let isUnsaved = false;

  async function write(text: string | null, { orRemove = false } = {}): Promise<void> {
    try {
      await (text === null ? storage?.removeItem(key) : storage?.setItem(key, text));
      lastSeen = text;
      isUnsaved = false;
    } catch {
      if (orRemove) await write(null);
      isUnsaved = true;
    }
    value = text;
  }

  async function read(): Promise<string | null> {
    if (!storage) return value;
    let found: string | null;
    try {
      const item = await storage.getItem(key);
      found = typeof item === 'string' && item !== '' ? item : null;
    } catch {
      // A failed read says nothing about what is stored.
      return value;
    }
    if (isUnsaved && (lastSeen === undefined || found === lastSeen)) {
      await write(value);
    } else {
      value = found;
      lastSeen = found;
      isUnsaved = false;
    }
    return value;
  }

  return { read, write };
}

const TIMEOUT_MS = 3000;
/** How long a storage that has not answered is left alone, so that not every call waits for it. */
const REST_MS = 30_000;

interface GuardOptions {
  warn(message: string): void;
  /** The storage has answered after all, and may contain a token. */
  onLateAnswer(): void;
}

/** The app's storage, made to fail rather than hang, and to say so when it fails. */
export function guardStorage(
  storage: TokenStorage,
  { warn, onLateAnswer }: GuardOptions,
): TokenStorage {
  let restsUntil = 0;

  function withTimeout<T>(result: PromiseLike<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      let isLate = false;
      const cancel = after(TIMEOUT_MS, () => {
        isLate = true;
        restsUntil = Date.now() + REST_MS;
        reject(new Error(`no answer within ${TIMEOUT_MS} ms`));
      });
      function settled(): void {
        cancel();
        if (!isLate) return;
        restsUntil = 0;
        onLateAnswer();
      }
      result.then(resolve, reject).then(settled);
    });
  }

  async function use<T>(operation: () => T | PromiseLike<T>): Promise<T> {
    if (Date.now() < restsUntil) throw new Error('The storage is not answering.');
    try {
      const result = operation();
      return await (isPromiseLike(result) ? withTimeout(result) : result);
    } catch (error) {
      warn(`The token's \`storage\` has failed (${error}), so a reload may lose the session.`);
      throw error;
    }
  }

  return {
    getItem: (key) => use(() => storage.getItem(key)),
    setItem: (key, value) => use(() => storage.setItem(key, value)),
    removeItem: (key) => use(() => storage.removeItem(key)),
  };
}

const isPromiseLike = <T>(value: T | PromiseLike<T>): value is PromiseLike<T> =>
  isObject(value) && typeof value.then === 'function';

/** Returns a function that runs one task at a time, so that none comes between another's read and its write. */
export function createTaskQueue(): <T>(task: () => Promise<T>) => Promise<T> {
  let last: Promise<unknown> | undefined;
  return (task) => {
    const result = last ? last.then(task, task) : task();
    last = result;
    return result;
  };
}
