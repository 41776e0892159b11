import * as nextCache from 'next/cache.js';
import { cookies, headers } from 'next/headers.js';
import { isDynamicSignal, isReadOnly, writeCookie } from '../../compat/next-request-scope.js';
import type { Cookie } from '../../core/http.js';
import { HttpRequest } from '../../core/http.js';

/** What Next.js is running. Only a Server Action and a route handler can write cookies. */
export type Place = 'render' | 'action' | 'route';

export interface CurrentRequest {
  request: HttpRequest;
  place: Place;
  setCookie(cookie: Cookie): void;
}

type CookieStore = Awaited<ReturnType<typeof cookies>>;

/**
 * Runs `work`, which reads the request. During a build, Next.js throws to learn that a page is dynamic.
 * That is thrown here before there is a promise, so that the app's `.catch()` cannot swallow it.
 */
export function withRequest<T>(work: () => Promise<T>): Promise<T> {
  try {
    // If this rejects, so does the same call in `work`.
    Promise.resolve(headers()).catch(() => {});
  } catch (error) {
    if (isDynamicSignal(error)) throw error;
  }
  return work();
}

/** The request that Next.js is serving. */
export async function currentRequest(): Promise<CurrentRequest> {
  const sent = await headers();
  const store = await cookies();
  if (isReadOnly(store)) await untilRequestTime();
  const get = (name: string) => (name === 'cookie' ? cookieHeaderOf(store) : sent.get(name));
  const request = new HttpRequest({ headers: { get } });
  return {
    request,
    place: placeOf(request, store),
    setCookie: (cookie) =>
      writeCookie(() => store.set({ path: '/', ...cookie, httpOnly: true, sameSite: 'lax' })),
  };
}

/**
 * With `cacheComponents`, Next.js also prerenders with a user's cookies, and forbids reading the clock
 * then. Checking a session reads it. Earlier versions have no `io`, so a named import would not build.
 */
async function untilRequestTime(): Promise<void> {
  await Reflect.get(nextCache, 'io')?.();
}

/**
 * Unlike the header, the store shows what a Server Action has just written, also to the render that
 * follows it. A deleted cookie stays there, empty.
 */
function cookieHeaderOf(store: CookieStore): string {
  const present = store.getAll().filter(({ value }) => value);
  // The store has decoded the values, and a `;` in one must not start another cookie.
  return present.map(({ name, value }) => `${name}=${encodeURIComponent(value)}`).join('; ');
}

function placeOf(request: HttpRequest, store: CookieStore): Place {
  if (isReadOnly(store)) return 'render';
  const isFormWithoutScript =
    request.header('sec-fetch-dest') === 'document' &&
    request.header('content-type')?.startsWith('multipart/form-data');
  return request.header('next-action') || isFormWithoutScript ? 'action' : 'route';
}
