// Two things that Next.js has no public way to ask about the request that it is serving.
// Tried with next 15.0 and 16.5.

import { isObject } from '../json.js';
import { unsupportedVersion } from './unsupported.js';

interface CookieStore {
  set: unknown;
  delete: unknown;
}

/**
 * Whether Next.js is rendering, and so lets no cookie be written. A trial write would drop the router's
 * cache. But where cookies are read-only, one function that throws takes the place of both of these.
 */
export const isReadOnly = (store: CookieStore): boolean => Object.is(store.set, store.delete);

/** Writes a cookie where `isReadOnly` was false, and names the likely cause if Next.js refuses. */
export function writeCookie(write: () => void): void {
  try {
    write();
  } catch (cause) {
    const what =
      'it has refused a cookie where they seemed writable (it also does so in `after()`)';
    throw Object.assign(unsupportedVersion('next', undefined, what), { cause });
  }
}

/**
 * Whether Next.js has thrown this to learn that a page is dynamic. Its public `unstable_rethrow` is
 * in `next/navigation.js`, which fails to load under the `react-server` condition. A signal that is
 * missed here comes back as a rejection, and if the app swallows that, Next.js fails the build.
 */
export const isDynamicSignal = (thrown: unknown): boolean =>
  isObject(thrown) && ('digest' in thrown || '$$typeof' in thrown);
