import type { QueryClient } from '@tanstack/react-query';
import { emptyQueryCache } from '../compat/react-query.js';
import { trpcCodeOf } from '../errors.js';

const adjusted = new WeakSet<QueryClient>();

const isRefusal = (error: unknown): boolean =>
  trpcCodeOf(error) === 'UNAUTHORIZED' || trpcCodeOf(error) === 'FORBIDDEN';

/** A retry cannot help with UNAUTHORIZED or FORBIDDEN. Other errors keep their policy. */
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

/** Empties the cache again whenever a query or mutation that the previous user left running writes to it. */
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
    if (hasWritten) emptyQueryCache(queryClient)();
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
