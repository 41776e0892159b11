// Someone can begin an attempt themselves, and so hold its secret, and have a victim walk through it.
// Should the result then leak from the page where it lands, this cookie keeps it useless: the
// callback sets it, and the result counts only beside it. It is no help if the callback's own URL leaks.

import { HttpRequest } from '../../core/http.js';
import type { LoginRequest } from '../../options.js';
import { type Attempt, type Flow, RESULT_MS, type Result, randomText } from './attempt.js';

/** Each attempt has a cookie of its own, for the sake of other tabs. Older ones are deleted. */
const MAX_COOKIES = 5;

const isSecure = ({ redirect }: Flow) => redirect.callbackUrl().startsWith('https:');
const prefixOf = (flow: Flow) => `${isSecure(flow) ? '__Host-' : ''}essentials-tie.`;
const nameOf = (flow: Flow, { id }: Attempt) => prefixOf(flow) + id.slice(0, 8);

function cookieLine(flow: Flow, name: string, value: string): string {
  const maxAge = value ? RESULT_MS / 1000 : 0;
  const line = `${name}=${value}; Path=/; Max-Age=${maxAge}; HttpOnly; SameSite=Lax`;
  return isSecure(flow) ? `${line}; Secure` : line;
}

/** Gives nothing unless the cookie is sure to come back: from a browser, and a page on this origin. */
export function tieToBrowser(
  flow: Flow,
  attempt: Attempt,
  appUrl: string,
  request: HttpRequest,
): { tie: string; cookies: string[] } | undefined {
  const { redirect } = flow;
  // Only browsers send this header, and no page can keep them from it.
  const isBrowser = request.header('sec-fetch-dest') !== undefined;
  const isSameOrigin = new URL(appUrl).origin === new URL(redirect.callbackUrl()).origin;
  if (!redirect.tieToBrowser(appUrl) || !isBrowser || !isSameOrigin) return undefined;

  const tie = randomText(16);
  const held = request.cookies
    .map(([name]) => name)
    .filter((name) => name.startsWith(prefixOf(flow)));
  // A browser lists its oldest cookies first.
  const oldest = held.slice(0, 1 - MAX_COOKIES).slice(0, MAX_COOKIES);
  const deletions = oldest.map((name) => cookieLine(flow, name, ''));
  return { tie, cookies: [...deletions, cookieLine(flow, nameOf(flow, attempt), tie)] };
}

export function isInItsBrowser(flow: Flow, result: Result, request: LoginRequest): boolean {
  if (result.tie === undefined) return true;
  const { cookies } = new HttpRequest({ headers: { cookie: request.header('cookie') } });
  return cookies.some(([name, value]) => name === nameOf(flow, result) && value === result.tie);
}
