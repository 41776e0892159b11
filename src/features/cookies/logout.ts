import { type CookieWriter, MAX_SESSIONS_PER_REQUEST } from '../../carriers/cookie-writer.js';
import { type Exchange, sessionOfJwt } from '../../core/transport.js';
import { hasLoginCookie, type Jar, loginsIn } from './jar.js';

/**
 * Ends a browser's sessions. The token cookie is the only proof of a session, so it stays, cancelled
 * by the logout cookie, until the store has recorded the end. Each request tries again until then.
 */
export function createCookieLogout({ core }: Exchange, jar: Jar, cookies: CookieWriter) {
  /** Sessions that this request has failed to end. */
  const unrecorded = new Set<string>();

  async function record(sid: string): Promise<void> {
    const { identity } = await sessionOfJwt(core, jar.sessions.get(sid)?.jwt ?? '');
    if (identity) await core.sessions.end(identity);
  }

  /** Takes one session out of use, and leaves what it takes to end it later. */
  function cancel(sid: string): void {
    if (!jar.sessions.has(sid)) return;
    unrecorded.add(sid);
    cookies.deleteLogin(sid);
    cookies.setLogout(sid);
  }

  /** Finishes what `cancel` has begun. A failure has been reported, and stops no call. */
  async function finishCancelled(sids: string[]): Promise<void> {
    for (const sid of sids) unrecorded.add(sid);
    for (const sid of sids) {
      await record(sid);
      unrecorded.delete(sid);
      cookies.deleteAll(sid);
    }
  }

  return {
    cancel,

    /** Ends them all, so that no earlier one comes to the surface. */
    async endAll(): Promise<void> {
      const logins = loginsIn(jar);
      const all = [...new Set([...logins, ...jar.sessions.keys()])];
      const now = all.slice(0, MAX_SESSIONS_PER_REQUEST);
      try {
        for (const sid of now) await record(sid);
      } catch (error) {
        for (const sid of now) {
          unrecorded.add(sid);
          cookies.setLogout(sid);
        }
        throw error;
      }
      for (const sid of new Set([...now, ...jar.loggedOut])) cookies.deleteAll(sid);
      // One cancelled session cancels them all, and has the next request go on from here.
      const next = logins[MAX_SESSIONS_PER_REQUEST];
      if (next) cookies.setLogout(next);
    },

    /** Clears what late responses and earlier logouts have left behind. */
    clearLeftovers(): Promise<void> | undefined {
      const cancelled: string[] = [];
      for (const sid of new Set([...jar.sessions.keys(), ...jar.loggedOut])) {
        if (hasLoginCookie(jar, sid)) continue;
        const isCancelled =
          core.settings.sessions && jar.loggedOut.has(sid) && jar.sessions.has(sid);
        if (isCancelled) cancelled.push(sid);
        else cookies.deleteAll(sid);
      }
      if (cancelled.length === 0) return undefined;
      return finishCancelled(cancelled.slice(0, MAX_SESSIONS_PER_REQUEST)).catch(() => {});
    },

    /** Makes way for a new session. */
    clearForLogin(): void {
      for (const sid of new Set([...loginsIn(jar), ...jar.sessions.keys()])) {
        if (unrecorded.has(sid)) cancel(sid);
        else cookies.deleteAll(sid);
      }
    },
  };
}
