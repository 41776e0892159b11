// React Query has no hook for entries that come from outside. Its boundary, T3's `HydrateClient` and
// the persisters all go through `hydrate`, so this file wraps the four methods that `hydrate` calls.

import type {
  Mutation,
  Query,
  QueryClient,
  QueryObserverOptions,
  QueryState,
} from '@tanstack/react-query';

export interface Gate {
  /** Hears of each query and mutation that this page makes itself. */
  onOwnEntry(entry: Query | Mutation): void;
  /** Whether the query may take a state from outside. */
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

const guarded = new WeakSet<Query>();

/** Puts `gate` before everything that is hydrated into the client's caches from now on. */
export function guardArrivals(queryClient: QueryClient, gate: Gate): void {
  const queries = queryClient.getQueryCache();
  const buildQuery = queries.build.bind(queries)<unknown, Error>;
  for (const query of queries.getAll()) guardQuery(query, gate, true);

  // The casts hold: each wrapper gives what the method gave, and only leaves out its type parameters.
  queries.build = ((client, options: Parameters<typeof buildQuery>[1], state?: QueryState) => {
    const query = buildQuery(client, options);
    if (guarded.has(query)) return query;
    gate.onOwnEntry(query);
    const isAdmitted = state !== undefined && gate.admitsState(query, state);
    if (isAdmitted) query.setState(state);
    guardQuery(query, gate, isAdmitted);
    return query;
  }) as typeof queries.build;

  const mutations = queryClient.getMutationCache();
  const buildMutation = mutations.build.bind(mutations);
  mutations.build = ((client, options: Mutation['options'], state?: Mutation['state']) => {
    const mutation = buildMutation(client, options, state);
    if (!state) gate.onOwnEntry(mutation);
    else if (!gate.admitsMutation(mutation)) mutations.remove(mutation);
    return mutation;
  }) as typeof mutations.build;
}

/** Unlike `useQuery`, the suspense hooks fetch under `IsRestoringProvider`. Their options show it. */
const isSuspendingWhileRestoring = (options: Partial<QueryObserverOptions> = {}): boolean =>
  options.suspense === true && options._optimisticResults === 'isRestoring';

function guardQuery(query: Query, gate: Gate, wasAdmitted: boolean): void {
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
    const isArrival = isWhole && !isRevert && !isResetting;
    if (!isArrival || gate.admitsState(query, state)) setState(state);
    else if (state.fetchStatus) setState({ fetchStatus: state.fetchStatus });
  };

  query.fetch = (options, fetchOptions) => {
    const paused = isSuspendingWhileRestoring(options) && gate.pauseEnded();
    if (paused) return paused;
    const stream = fetchOptions?.initialPromise;
    if (!stream) {
      // A query that is busy only joins what is under way, which may be a server's stream.
      if (query.state.fetchStatus === 'idle') gate.onFetch(query);
      return fetch(options, fetchOptions);
    }
    // A pending query is only given the stream of the state that it was built from.
    const isAdmitted = query.state.status === 'pending' ? wasAdmitted : gate.admitsStream(query);
    return isAdmitted ? fetch(options, fetchOptions) : stream.catch(() => {}).then(() => {});
  };
}
