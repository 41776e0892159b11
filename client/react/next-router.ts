// The App Router of Next.js keeps the markup that it rendered for earlier users. Anywhere else,
// nothing here has an effect.

import { startTransition, useCallback, useEffect, useState } from 'react';
import { isAppRouter, refreshAppRouter } from '../compat/next.js';

/**
 * Returns a function that has Next.js render the page again. State that its `alongside` sets reaches
 * the screen together with the new page.
 */
export function useRouterRefresh(): (alongside?: () => void) => void {
  // Not `useTransition`: its pending state never shows if the old page has suspended.
  const [outcome, setOutcome] = useState<{ startedOn: string } | { error: unknown }>();
  const refresh = useCallback((alongside?: () => void) => {
    const startedOn = location.href;
    startTransition(() => {
      try {
        refreshAppRouter();
        setOutcome({ startedOn });
      } catch (error) {
        setOutcome({ error });
      }
      alongside?.();
    });
  }, []);
  useEffect(() => {
    if (!outcome) return;
    // Thrown inside React, it takes the previous user's page off the screen.
    if ('error' in outcome) throw outcome.error;
    // A navigation, such as the `router.push` after a logout, cancels a refresh and keeps the old layouts.
    if (outcome.startedOn !== location.href) refresh();
  }, [outcome, refresh]);
  return refresh;
}

/** Whether the router may have pages of a user who has left. Only a full page load is free of them. */
let hasOldPages = false;

export function markPagesAsOld(): void {
  hasOldPages = isAppRouter();
}

/**
 * Back cancels a refresh too, and shows the old page at once, so this does a full page load instead.
 * It must listen before the router does: Chromium calls a window's listeners in the order they came.
 */
export function watchBack(): void {
  globalThis.addEventListener?.('popstate', reloadIfOld, { capture: true });
}

function reloadIfOld(event: PopStateEvent): void {
  // A jump to an anchor has no state, and stays on the page.
  if (!hasOldPages || !event.state) return;
  event.stopImmediatePropagation();
  location.reload();
}
