// When a user leaves, the page that a router has rendered for them stays until the router has a new
// one. Its queries would fetch again meanwhile and be refused, and a `useSuspenseQuery` throws that
// refusal at the whole app. So the old page's queries are paused, and only the new page's fetch.

import { useEffect, useState, useSyncExternalStore } from 'react';
import { createObserved } from '../observed.js';
import { after } from '../timers.js';

/** A router may itself be waiting for a paused query, so the pause must end without it. */
const LONGEST_WAIT_MS = 5000;

export type QueryPause = ReturnType<typeof createQueryPause>;

export function createQueryPause() {
  /** How many pauses have begun. */
  const count = createObserved(0);
  let ended: Promise<void> | undefined;
  let resolveEnded: (() => void) | undefined;

  return {
    count,
    /** Resolves when the current pause ends. Undefined while there is none. */
    ended: () => ended,
    begin(): void {
      ended ??= new Promise((resolve) => {
        resolveEnded = resolve;
      });
      count.set(count.get() + 1);
    },
    end(): void {
      resolveEnded?.();
      ended = undefined;
    },
  };
}

/**
 * Returns whether this render is of an outdated page, and a function to call with the `count` that
 * a new page is for. Inside a router's transition, that call affects only the render of the new page,
 * which can then fetch what it needs before React shows it.
 */
export function useOutdatedPage(pause: QueryPause): [boolean, (count: number) => void] {
  const count = useSyncExternalStore(pause.count.subscribe, pause.count.get, () => 0);
  const [renderedCount, setRenderedCount] = useState(0);
  const [markRendered] = useState(
    () => (next: number) => setRenderedCount((last) => Math.max(last, next)),
  );
  useEffect(() => {
    if (renderedCount === pause.count.get()) pause.end();
  }, [pause, renderedCount]);
  useEffect(() => pause.end, [pause]);
  return [renderedCount < count, markRendered];
}

/** Calls the app's `onUserChange`, and `markRendered` once the promise that it returns has settled. */
export async function refreshByApp(
  onUserChange: () => unknown,
  markRendered: () => void,
): Promise<void> {
  const cancelTimer = after(LONGEST_WAIT_MS, markRendered);
  try {
    await onUserChange();
  } finally {
    cancelTimer();
    markRendered();
  }
}
