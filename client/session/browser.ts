// What a session needs of a browser. Elsewhere each of these does nothing.

import { readLogoutMark, writeLogoutMark } from '../../src/protocol.js';
import type { TokenStorage } from './storage.js';

/** Longer than any session is likely to last. The server deletes it once it has the logout. */
const LOGOUT_COOKIE_SECONDS = 9_999_999;
const MAX_LOGOUT_COOKIES = 3;

export function browserStorage(): TokenStorage | undefined {
  try {
    // Newer Node and Deno have a `localStorage` too, which all users would share, but no `window`.
    return window.localStorage;
  } catch {
    // No browser, or one that blocks storage.
    return undefined;
  }
}

/** Calls `listener` when another tab may have changed the storage. Gives the function that stops that. */
export function watchOtherTabs(listener: () => void): () => void {
  // A page that comes back from the back/forward cache has missed its `storage` events.
  const events = ['storage', 'pageshow'];
  for (const event of events) globalThis.addEventListener?.(event, listener);
  return () => {
    for (const event of events) globalThis.removeEventListener?.(event, listener);
  };
}

function setLogoutCookie(cookieName: string, sid: string, seconds: number): void {
  if (typeof document === 'undefined') return;
  // biome-ignore lint/suspicious/noDocumentCookie: the Cookie Store API is async, and needs HTTPS.
  document.cookie = `${writeLogoutMark(sid, cookieName)}=1;path=/;max-age=${seconds}`;
}

export const deleteLogoutCookie = (cookieName: string, sid: string): void =>
  setLogoutCookie(cookieName, sid, 0);

/** Scripts cannot delete a session's cookies, so this one cancels them, for page loads too. */
export function cancelCookies(cookieName: string, sid: string): void {
  // Where no request to the API carries these cookies, nothing else would delete the old ones.
  const names =
    globalThis.document?.cookie?.split('; ').map((cookie) => cookie.split('=')[0]) ?? [];
  const earlier = names.flatMap((name) => readLogoutMark(name, cookieName) ?? []);
  for (const old of earlier.slice(0, 1 - MAX_LOGOUT_COOKIES)) deleteLogoutCookie(cookieName, old);
  setLogoutCookie(cookieName, sid, LOGOUT_COOKIE_SECONDS);
}
