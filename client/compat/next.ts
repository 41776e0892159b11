// What the client needs of Next.js beyond its documented API. Tried with 15.0.0 and 16.5.2.
//
// The App Router keeps the markup that it rendered for earlier users, so it must be refreshed when
// the user changes. `useRouter` would do that, but an entry point that imports Next.js would not
// build in any other app. So this file takes the same router from `window.next`.

import { isObject, type Json } from '../../src/json.js';
import { packageError } from '../errors.js';

function nextGlobal(): Json {
  const next: unknown = Reflect.get(globalThis, 'next');
  return isObject(next) ? next : {};
}

const canRefresh = (router: unknown): router is { refresh(): void } =>
  isObject(router) && typeof router.refresh === 'function';

/** Any one sign is enough, so that a renamed one leads to the error below and not to old markup. */
export function isAppRouter(): boolean {
  const { router, appDir } = nextGlobal();
  return canRefresh(router) || appDir === true || '__next_f' in globalThis;
}

/** Has the App Router render the page again, and drop the pages that it keeps. Throws if it cannot. */
export function refreshAppRouter(): void {
  const { router, version = '(see `npm ls next`)' } = nextGlobal();
  if (!canRefresh(router)) {
    throw packageError(
      `<AuthProvider> cannot keep users apart with Next.js ${version}. It supports 15 and 16.`,
    );
  }
  router.refresh();
}

/**
 * Whether the router keeps earlier pages mounted and hidden, as it does with `cacheComponents` since
 * Next.js 16. The build replaces this variable with `true` or `false`. If it is missing, assume the worst.
 */
export function keepsHiddenPages(): boolean {
  if (!isAppRouter() || String(nextGlobal().version).startsWith('15.')) return false;
  try {
    return String(process.env.__NEXT_CACHE_COMPONENTS) !== 'false';
  } catch {
    // A bundler other than that of Next.js has left the variable alone, and a browser has no `process`.
    return true;
  }
}
