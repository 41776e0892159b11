// The short-lived cookies of attempts. Each attempt has its own, since other tabs may have attempts too.

import { parseCookies } from '../../common/cookie-header.js';
import type { Cookie } from '../../core/http.js';

/** Beyond either limit, older ones of the same kind are deleted. nginx allows 8 KiB for all cookies. */
const MAX_COOKIES = 5;
const MAX_TOTAL_LENGTH = 3000;

interface CookieSource {
  header(name: string): string | undefined;
}

export interface AttemptCookie {
  read(request: CookieSource): string | undefined;
  /** Returns the cookies for the response. */
  write(request: CookieSource, value: string, lifetimeMs: number): Cookie[];
}

/** `url` is on the host that sets and reads the cookie. */
export function attemptCookie(
  kind: 'tie' | 'begun' | 'attempt',
  attemptId: string,
  url: string,
): AttemptCookie {
  const secure = url.startsWith('https:');
  // With `__Host-`, no sibling domain can plant one.
  const prefix = `${secure ? '__Host-' : ''}essentials-${kind}.`;
  const name = prefix + attemptId.slice(0, 8);
  const cookiesOf = (request: CookieSource) => parseCookies(request.header('cookie'));

  return {
    read: (request) => cookiesOf(request).find(([sent]) => sent === name)?.[1],

    write(request, value, lifetimeMs) {
      // A browser lists its oldest cookies first (RFC 6265, section 5.4).
      const newestFirst = cookiesOf(request)
        .filter(([sent]) => sent.startsWith(prefix) && sent !== name)
        .reverse();
      let total = value.length;
      const surplus = newestFirst.filter(([, other], index) => {
        total += other.length;
        return index + 1 >= MAX_COOKIES || total > MAX_TOTAL_LENGTH;
      });
      const deletions = surplus
        .slice(-MAX_COOKIES)
        .map(([old]) => ({ name: old, value: '', maxAge: 0, secure }));
      return [...deletions, { name, value, maxAge: lifetimeMs / 1000, secure }];
    },
  };
}
