// What a session needs of a browser. Elsewhere each of these does nothing.

import { readLogoutMark, writeLogoutMark } from '../../src/protocol.js';

/** Longer than any session is likely to last. The server deletes it once it has the logout. */
const LOGOUT_COOKIE_SECONDS = 9_999_999;
const MAX_LOGOUT_COOKIES = 3;

/** Returns `undefined` if there is no browser, or if it blocks storage or `use` throws. */
export function withLocalStorage<T>(use: (storage: Storage) => T): T | undefined {
  try {
    // Newer Node and Deno have a `localStorage` too, which all users would share, but no `window`.
    return use(window.localStorage);
  } catch {
    return undefined;
  }
}

type Listeners = Record<string, (event: Event) => void>;

/** Adds listeners by the names of their events. Returns the function that removes them. */
function listen(target: Partial<EventTarget> | undefined, listeners: Listeners): () => void {
  const entries = Object.entries(listeners);
  for (const [type, listener] of entries) target?.addEventListener?.(type, listener);
  return () => {
    for (const [type, listener] of entries) target?.removeEventListener?.(type, listener);
  };
}

/** Calls `listener` when another tab may have changed the storage, until its result is called. */
export const watchOtherTabs = (listener: () => void): (() => void) =>
  // A page that comes back from the back/forward cache has missed its `storage` events.
  listen(globalThis, { storage: listener, pageshow: listener });

/** Reports when a person comes back to the page, and when the network does, until its result is called. */
export function watchPageWaking(listeners: { onReturn(): void; onOnline(): void }): () => void {
  function onShown(): void {
    if (globalThis.document?.visibilityState !== 'hidden') listeners.onReturn();
  }
  function onPageShow(event: Event): void {
    // It also fires at the end of each ordinary page load.
    if ('persisted' in event && event.persisted) listeners.onReturn();
  }
  const stopDocument = listen(globalThis.document, { visibilitychange: onShown });
  const stopWindow = listen(globalThis, {
    focus: onShown,
    pageshow: onPageShow,
    online: listeners.onOnline,
  });
  return () => {
    stopDocument();
    stopWindow();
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
