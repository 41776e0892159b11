import type { HttpRequest } from '../../core/http.js';
import type { CookieSettings } from './options.js';

/** A page must serve a link followed from another site, and an API must not. */
export type RequestKind = 'page' | 'api';

/** Whether the request comes from where the session's cookies may be used. This stops CSRF. */
export function mayUseCookies(
  { origins }: CookieSettings,
  request: HttpRequest,
  { kind, secure }: { kind: RequestKind; secure: boolean },
): boolean {
  const origin = request.header('origin');
  const site = request.header('sec-fetch-site');
  if (origin && origins().includes(origin)) return true;
  if (site === 'same-origin') return true;
  // Older browsers send no `Sec-Fetch-Site`.
  if (origin) return !site && origin === `${secure ? 'https' : 'http'}://${request.host}`;
  // No browser, or an address that the user has typed.
  if (!site || site === 'none') return true;
  const isNavigation =
    request.header('sec-fetch-dest') === 'document' && (request.method ?? 'GET') === 'GET';
  return kind === 'page' && isNavigation;
}
