// What AuthProvider needs of React Query beyond its documented API. Tried with 5.80.3 and 5.108.9.
//
// React Query has no hook for data that comes from outside the page. HydrationBoundary, T3's
// HydrateClient and the persisters all call `hydrate`, so this file wraps the methods that `hydrate`
// calls. And it has no call that takes data out of mounted hooks, so this file edits their queries.
// `checkReactQuery` tries these assumptions on the installed version before they are relied on.

import {
  dehydrate,
  hydrate,
  type Mutation,
  type Query,
  QueryClient,
  QueryObserver,
  type QueryObserverOptions,
  type QueryState,
} from '@tanstack/react-query';
import { packageError } from '../errors.js';

/** Decides what may enter the caches. */
export interface HydrationPolicy {
  /** Called for each new query, and for each mutation that this page makes itself. */
  onNewEntry(entry: Query | Mutation): void;
  /** Whether the query may take a hydrated state. */
  admitsState(query: Query, state: Partial<QueryState>): boolean;
  /** Whether a query that has settled may take a result that the server is streaming. */
  admitsStream(query: Query): boolean;
  /** Whether a restored mutation may stay in the cache, and so be sent. */
  admitsMutation(mutation: Mutation): boolean;
  /** The query is about to fetch from this page. */
  onFetch(query: Query): void;
  /** While the queries of an outdated page are paused, resolves when that ends. */
  pauseEnded(): Promise<void> | undefined;
}

const guarded = new WeakSet<Query | Mutation>();
/** In older versions, a suspense hook passes its options only to `build`, and then calls `fetch` without. */
const lastBuiltWith = new WeakMap<Query, Partial<QueryObserverOptions>>();

/** Applies `policy` to everything that is hydrated into the client's caches from now on. */
export function guardHydration(queryClient: QueryClient, policy: HydrationPolicy): void {
  const queries = queryClient.getQueryCache();
  const buildQuery = queries.build.bind(queries)<unknown, Error>;
  for (const query of queries.getAll()) guardQuery(query, policy, true);

  // The cache's `added` event would not do: it does not tell hydrated data from `initialData`.
  // The cast is safe: the wrapper returns what the method did, and only lacks its type parameters.
  queries.build = ((client, options: Parameters<typeof buildQuery>[1], state?: QueryState) => {
    const query = buildQuery(client, options);
    lastBuiltWith.set(query, options);
    if (guarded.has(query)) return query;
    policy.onNewEntry(query);
    const isAdmitted = state !== undefined && policy.admitsState(query, state);
    if (isAdmitted) query.setState(state);
    guardQuery(query, policy, isAdmitted);
    return query;
  }) as typeof queries.build;

  const mutations = queryClient.getMutationCache();
  for (const mutation of mutations.getAll()) guarded.add(mutation);
  mutations.subscribe(({ type, mutation }) => {
    if (type !== 'added' || guarded.has(mutation)) return;
    guarded.add(mutation);
    // The page's own mutations begin idle. A restored one has been started before.
    if (mutation.state.status === 'idle') policy.onNewEntry(mutation);
    else if (!policy.admitsMutation(mutation)) mutations.remove(mutation);
  });
}

/** Unlike `useQuery`, the suspense hooks fetch under `IsRestoringProvider`. Their options show it. */
const isSuspendingWhileRestoring = (options: Partial<QueryObserverOptions> = {}): boolean =>
  options.suspense === true && options._optimisticResults === 'isRestoring';

function guardQuery(query: Query, policy: HydrationPolicy, wasAdmitted: boolean): void {
  guarded.add(query);
  const setState = query.setState.bind(query);
  const reset = query.reset.bind(query);
  const fetch = query.fetch.bind(query);
  let isResetting = false;

  query.reset = () => {
    isResetting = true;
    reset();
    isResetting = false;
  };

  query.setState = (state) => {
    // `hydrate` sets a whole state. So does a cancelled fetch, but that brings no other data.
    const isWhole = 'dataUpdateCount' in state;
    const isRevert = state.fetchStatus !== undefined && state.data === query.state.data;
    const isHydrated = isWhole && !isRevert && !isResetting;
    if (!isHydrated || policy.admitsState(query, state)) setState(state);
    else if (state.fetchStatus) setState({ fetchStatus: state.fetchStatus });
  };

  query.fetch = (options, fetchOptions) => {
    const hookOptions = options ?? lastBuiltWith.get(query);
    const paused = isSuspendingWhileRestoring(hookOptions) && policy.pauseEnded();
    if (paused) return paused;
    const stream = fetchOptions?.initialPromise;
    if (!stream) {
      // A query that is busy only joins what is under way, which may be a server's stream.
      if (query.state.fetchStatus === 'idle') policy.onFetch(query);
      return fetch(options, fetchOptions);
    }
    // A pending query only receives the stream of the state that it was built from.
    const isAdmitted = query.state.status === 'pending' ? wasAdmitted : policy.admitsStream(query);
    return isAdmitted ? fetch(options, fetchOptions) : stream.catch(() => {}).then(() => {});
  };
}

/** Adds members to an entry's state, which persisters save whole. No listener is notified. */
export function extendState(entry: Query | Mutation, members: object): void {
  entry.state = { ...entry.state, ...members };
}

/**
 * Takes all data out of the cache and out of mounted hooks at once. `clear()` would leave it in the
 * hooks, and `resetQueries()` would bring back what the server rendered. Returns the function that
 * fetches again for the hooks that are still mounted.
 */
export function emptyQueryCache(queryClient: QueryClient, hasExpired = false): () => void {
  const cache = queryClient.getQueryCache();
  const detached = cache.getAll().flatMap((query) => {
    // By way of 'success', or a hook that shows the previous page as a placeholder would keep it.
    query.setState({ data: undefined, error: null, status: 'success' });
    query.setState({ status: 'pending', dataUpdatedAt: 0 });
    // After an expiry, a running query is about to fail with the reason, and so would a second try.
    // But a suspense hook would throw that reason before the page has had the chance to change.
    const suspends = query.observers.some(({ options }) => options.suspense);
    if (hasExpired && query.state.fetchStatus === 'fetching' && !suspends) return [];
    cache.remove(query);
    return [...query.observers];
  });
  return () => {
    for (const observer of detached) {
      // A suspense hook fetches when it renders, and still listens while it is hidden on its way out.
      if (observer.hasListeners() && !observer.options.suspense) {
        observer.setOptions(observer.options);
      }
    }
  };
}

/** Throws unless this file works with the installed React Query, which does not export its version. */
export function checkReactQuery(): void {
  let cause: unknown;
  try {
    if (worksOnScratchClient()) return;
  } catch (error) {
    cause = error;
  }
  throw packageError(
    '<AuthProvider> cannot keep users apart with this version of @tanstack/react-query. It supports ^5.80.3, and `npm ls @tanstack/react-query` shows yours.',
    { cause },
  );
}

/** Hydrates each kind of entry into a client that refuses them all, and sees that none gets in. */
function worksOnScratchClient(): boolean {
  // With these, the two clients start no timer.
  const options = { gcTime: Infinity, retry: false };
  const config = { defaultOptions: { queries: options, mutations: options } };
  const server = new QueryClient(config);
  server.setQueryData(['new'], true);
  server.setQueryData(['mounted'], true);
  void server.prefetchQuery({ queryKey: ['streamed'], queryFn: () => new Promise(() => {}) });
  const { queries } = dehydrate(server, { shouldDehydrateQuery: () => true });
  // The cast is safe: the mutation is removed as soon as its status has been read.
  const mutations = [{ state: { status: 'pending' } as Mutation['state'] }];

  const page = new QueryClient(config);
  const mounted = page.defaultQueryOptions({ queryKey: ['mounted'] });
  const observer = new QueryObserver(page, mounted);
  const refuse = () => false;
  guardHydration(page, {
    onNewEntry: refuse,
    admitsState: refuse,
    admitsStream: refuse,
    admitsMutation: refuse,
    onFetch: refuse,
    pauseEnded: () => undefined,
  });
  hydrate(page, { queries, mutations });

  const isEmpty = ({ state, observers }: Query) =>
    state.data === undefined && state.fetchStatus === 'idle' && observers.length === 0;
  const wouldFetch = (_optimisticResults: 'optimistic' | 'isRestoring') =>
    observer.getOptimisticResult({ ...mounted, _optimisticResults }).fetchStatus !== 'idle';
  return (
    page.getQueryCache().getAll().every(isEmpty) &&
    page.getMutationCache().getAll().length === 0 &&
    wouldFetch('optimistic') &&
    !wouldFetch('isRestoring')
  );
}
