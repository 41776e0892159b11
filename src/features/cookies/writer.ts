import type { SessionToken } from '../../core/principal.js';
import type { Exchange } from '../../core/transport.js';
import { type Jar, logoutCookies, sessionCookie } from './jar.js';

/**
 * The most sessions whose cookies one response clears, and whose logout one request records. A
 * browser has one or two. Any more are left for the next request, so that the headers stay small.
 */
export const MAX_SESSIONS_PER_REQUEST = 8;

const DELETED = { value: '', maxAge: 0 };

export type CookieWriter = ReturnType<typeof createCookieWriter>;

/** The changes that a response can make to a browser's cookies. */
export function createCookieWriter({ services, response }: Exchange, jar: Jar) {
  const lastingValue = (value: string) => ({ value, maxAge: services.settings.maxAgeSeconds() });
  let cleared: Set<string> | undefined;

  function hasRoomFor(sid: string): boolean {
    cleared ??= new Set();
    if (cleared.size < MAX_SESSIONS_PER_REQUEST) cleared.add(sid);
    return cleared.has(sid);
  }

  return {
    setToken({ jwt, iat, exp, principal }: SessionToken): void {
      response.setCookie(
        sessionCookie(jar, 'token', principal.sid, { value: jwt, maxAge: exp - iat }),
      );
    },

    setLogin(sid: string): void {
      response.setCookie(sessionCookie(jar, 'login', sid, lastingValue(String(Date.now()))));
    },

    /** Cancels a session whose logout the store does not have yet. */
    setLogout(sid: string): void {
      for (const cookie of logoutCookies(jar, sid, lastingValue('1'))) response.setCookie(cookie);
    },

    deleteLogin(sid: string): void {
      response.setCookie(sessionCookie(jar, 'login', sid, DELETED));
    },

    /** Deletes all cookies that the browser has sent of a session, if the response has room. */
    deleteAll(sid: string): void {
      if (!hasRoomFor(sid)) return;
      if (jar.sessions.has(sid)) {
        response.setCookie(sessionCookie(jar, 'token', sid, DELETED));
        response.setCookie(sessionCookie(jar, 'login', sid, DELETED));
      }
      if (!jar.loggedOut.has(sid)) return;
      for (const cookie of logoutCookies(jar, sid, DELETED)) response.setCookie(cookie);
    },
  };
}
