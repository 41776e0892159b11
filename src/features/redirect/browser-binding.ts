// An attacker can begin an attempt, and so know its secret, and then have a victim complete it at the
// provider. If the result then leaks from the page where it lands, this cookie keeps it useless: the
// callback sets the cookie, and the result counts only together with it (RFC 9700, section 4.7.1).
// It is no help if the callback's own URL leaks.

import { parseCookies } from '../../common/cookie-header.js';
import { type HttpRequest, serializeCookie } from '../../core/http.js';
import type { LoginRequest } from '../../core/types.js';
import { type Attempt, type AttemptResult, RESULT_MS, randomText } from './attempt.js';
import type { RedirectSettings } from './options.js';

/** Each attempt has a cookie of its own, since other tabs may have attempts too. Older ones are deleted. */
const MAX_COOKIES = 5;

const isSecure = (settings: RedirectSettings) => settings.callbackUrl().startsWith('https:');
const prefixOf = (settings: RedirectSettings) =>
  `${isSecure(settings) ? '__Host-' : ''}essentials-tie.`;
const bindingCookieName = (settings: RedirectSettings, { id }: Attempt) =>
  prefixOf(settings) + id.slice(0, 8);

/** Skips the cookie if the login request would not include it: outside a browser, or from another origin. */
export function bindToBrowser(
  settings: RedirectSettings,
  attempt: Attempt,
  appUrl: string,
  request: HttpRequest,
): { binding: string; cookies: string[] } | undefined {
  // Only browsers send this header, and no page can keep them from sending it.
  const isBrowser = request.header('sec-fetch-dest') !== undefined;
  const isSameOrigin = new URL(appUrl).origin === new URL(settings.callbackUrl()).origin;
  if (!settings.tieToBrowser(appUrl) || !isBrowser || !isSameOrigin) return undefined;

  const secure = isSecure(settings);
  const earlier = parseCookies(request.header('cookie'))
    .map(([name]) => name)
    .filter((name) => name.startsWith(prefixOf(settings)));
  // A browser lists its oldest cookies first (RFC 6265, section 5.4).
  const oldest = earlier.slice(0, 1 - MAX_COOKIES).slice(0, MAX_COOKIES);
  const deletions = oldest.map((name) => ({ name, value: '', maxAge: 0, secure }));
  const binding = randomText(16);
  const cookie = {
    name: bindingCookieName(settings, attempt),
    value: binding,
    maxAge: RESULT_MS / 1000,
    secure,
  };
  return { binding, cookies: [...deletions, cookie].map(serializeCookie) };
}

export function isInBoundBrowser(
  settings: RedirectSettings,
  result: AttemptResult,
  request: LoginRequest,
): boolean {
  if (result.tie === undefined) return true;
  return parseCookies(request.header('cookie')).some(
    ([name, value]) => name === bindingCookieName(settings, result) && value === result.tie,
  );
}
