import type { Awaitable } from '../../src/core/types.js';

/** `localStorage`, React Native's `AsyncStorage`, or anything of their shape. */
export interface TokenStorage {
  getItem(key: string): Awaitable<string | null | undefined>;
  setItem(key: string, value: string): unknown;
  removeItem(key: string): unknown;
}

/** One entry of a storage that may be missing, locked or full. Memory stands in for it then. */
export interface Entry {
  read(): Promise<string | null>;
  /** With `orRemove`, what is stored must go even if a full storage has no room for `text`. */
  write(text: string | null, options?: { orRemove: boolean }): Promise<void>;
}

export function createEntry(storage: TokenStorage | undefined, key: string): Entry {
  let value: string | null = null;
  /** What the storage held when it last answered. Anything else there is another tab's doing. */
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
