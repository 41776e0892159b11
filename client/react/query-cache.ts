import type { QueryClient } from '@tanstack/react-query';

import { isObject } from '../../src/json.js';

const adjusted = new WeakSet<QueryClient>();

/** The code of a tRPC error. */
export const codeOf = (error: unknown): unknown =>
  isObject(error) && isObject(error.data) ? error.data.code : undefined;

const isRefusal = (error: unknown): boolean =>
  codeOf(error) === 'UNAUTHORIZED' || codeOf(error) === 'FORBIDDEN';

/** Asking again cannot turn UNAUTHORIZED or FORBIDDEN into an answer. Other errors keep their policy. */
export function stopRetryingRefusals(queryClient: QueryClient): void {
  if (adjusted.has(queryClient) || typeof window === 'undefined') return;
  adjusted.add(queryClient);
  const { queries, mutations, ...others } = queryClient.getDefaultOptions();
  const unlessRefused =
    (retry: boolean | number | ((failures: number, error: Error) => boolean)) =>
    (failures: number, error: Error) => {
      if (isRefusal(error)) return false;
      if (typeof retry === 'function') return retry(failures, error);
      return retry === true || failures < Number(retry);
    };
  queryClient.setDefaultOptions({
    ...others,
    queries: { ...queries, retry: unlessRefused(queries?.retry ?? 3) },
    mutations: { ...mutations, retry: unlessRefused(mutations?.retry ?? 0) },
  });
}

/**
 * Takes all data out of the cache and out of mounted hooks at once. `clear()` would leave it in the
 * hooks, and `resetQueries()` would bring back what the server rendered. Gives the function that
 * fetches again for those hooks that are still mounted.
 */
export function dropUserData(queryClient: QueryClient, expired: boolean): () => void {
  const cache = queryClient.getQueryCache();
  const orphans = cache.getAll().flatMap((query) => {
    // By way of 'success', or a hook that shows the previous page as a placeholder would keep it.
    query.setState({ data: undefined, error: null, status: 'success' });
    query.setState({ status: 'pending', dataUpdatedAt: 0 });
    // These are about to fail with the reason, and a second attempt would fail the same way.
    // But a suspense hook would throw that reason, before the page has had the chance to change.
    const suspends = query.observers.some(({ options }) => options.suspense);
    if (expired && query.state.fetchStatus === 'fetching' && !suspends) return [];
    cache.remove(query);
    return [...query.observers];
  });
  return () => {
    for (const observer of orphans) {
      // A suspense hook fetches when it renders, and still listens while it is hidden on its way out.
      if (observer.hasListeners() && !observer.options.suspense)
        observer.setOptions(observer.options);
    }
  };
}

/** Drops the data again whenever work that the earlier user left running has put some back. */
export function dropLateData(queryClient: QueryClient): void {
  const [queries, mutations] = [queryClient.getQueryCache(), queryClient.getMutationCache()];
  const running = new Set<unknown>([
    ...queries.getAll(),
    ...mutations.getAll().filter(({ state }) => state.status === 'pending' && !state.isPaused),
  ]);
  // Mutations that wait for the network must not go out in the next user's name.
  mutations.clear();
  if (running.size === 0) return;

  function settle(work: unknown, hasWritten: boolean): void {
    if (!running.delete(work)) return;
    if (running.size === 0) for (const unsubscribe of subscriptions) unsubscribe();
    if (hasWritten) dropUserData(queryClient, false)();
  }
  const subscriptions = [
    queries.subscribe(({ type, query }) => {
      if (type === 'removed') settle(query, false);
      else if (query.state.fetchStatus === 'idle') settle(query, query.state.data !== undefined);
    }),
    mutations.subscribe(({ mutation }) => {
      // A mutation's callbacks have run by the time that its status changes.
      if (mutation?.state.status !== 'pending') settle(mutation, true);
    }),
  ];
}
