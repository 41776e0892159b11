// The App Router of Next.js keeps the markup that it rendered for earlier users. This entry point must
// not import Next.js, so it takes the router from `window`. Anywhere else, nothing here has an effect.

import { startTransition, useCallback, useEffect, useState } from 'react';
import { isObject } from '../../src/json.js';

function findRouter(): { refresh(): void } | undefined {
  const next: unknown = Reflect.get(globalThis, 'next');
  return isObject(next) && canRefresh(next.router) ? next.router : undefined;
}

const canRefresh = (value: unknown): value is { refresh(): void } =>
  isObject(value) && typeof value.refresh === 'function';

export const hasNextRouter = (): boolean => findRouter() !== undefined;

/**
 * Returns a function that has Next.js render the page again, and drop the pages that it keeps. State
 * that its `alongside` sets reaches the screen together with the new page.
 */
export function useRouterRefresh(): (alongside?: () => void) => void {
  // Not `useTransition`: its pending state never shows if the old page has suspended.
  const [finished, setFinished] = useState<{ startedOn: string }>();
  const refresh = useCallback((alongside?: () => void) => {
    const startedOn = location.href;
    startTransition(() => {
      findRouter()?.refresh();
      setFinished({ startedOn });
      alongside?.();
    });
  }, []);
  // A navigation, such as the `router.push` after a logout, cancels a refresh and keeps the old layouts.
  useEffect(() => {
    if (finished && finished.startedOn !== location.href) refresh();
  }, [finished, refresh]);
  return refresh;
}

/** Whether the router may hold pages of a user who has left. Only a new document is free of them. */
let holdsOldPages = false;

export function noteUserLeft(): void {
  holdsOldPages = hasNextRouter();
}

/**
 * Back cancels a refresh too, and shows the old page at once, so this loads a new document instead.
 * It must listen before the router does: Chromium calls a window's listeners in the order they came.
 */
export function watchBack(): void {
  globalThis.addEventListener?.('popstate', reloadIfOld, { capture: true });
}

function reloadIfOld(event: PopStateEvent): void {
  // A jump to an anchor has no state, and stays on the page.
  if (!holdsOldPages || !event.state) return;
  event.stopImmediatePropagation();
  location.reload();
}
