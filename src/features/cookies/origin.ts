import type { HttpRequest } from '../../core/http.js';
import type { Exchange } from '../../core/transport.js';
import type { CookieSettings } from './options.js';

/** Whether the request comes from an origin that may use the session's cookies. This stops CSRF. */
export function mayUseCookies(
  { origins }: CookieSettings,
  request: HttpRequest,
  { kind, secure }: { kind: Exchange['kind']; secure: boolean },
): boolean {
  const origin = request.header('origin');
  const site = request.header('sec-fetch-site');
  if (origin && origins().includes(origin)) return true;
  if (site === 'same-origin') return true;
  // Older browsers send no `Sec-Fetch-Site`.
  if (origin) return !site && origin === `${secure ? 'https' : 'http'}://${request.host}`;
  // The client is not a browser, or this is an address that the user has typed.
  if (!site || site === 'none') return true;
  const isNavigation =
    request.header('sec-fetch-dest') === 'document' && (request.method ?? 'GET') === 'GET';
  return kind === 'page' && isNavigation;
}
