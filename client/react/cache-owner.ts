// Keeps other users' data out of the query cache, without comparing clocks. Each entry that this page
// writes is tagged with its owner. Data from a server has no tag, so it is judged by who has used the page.

import type { Mutation, Query, QueryCache, QueryClient, QueryState } from '@tanstack/react-query';
import { NOBODY, type Owner, UNKNOWN_USER } from '../auth-store/owner.js';
import { checkReactQuery, extendState, guardHydration } from '../compat/react-query.js';
import type { QueryPause } from './query-pause.js';

/** A member of an entry's state, since persisters store that whole. */
const OWNER_TAG = 'essentialsOwner';

export const ownerTag = (owner: Owner): object => ({ [OWNER_TAG]: owner });

const taggedOwnerOf = (state: object): unknown =>
  OWNER_TAG in state ? state[OWNER_TAG] : undefined;

export interface CacheOwner {
  /** Unset until it is known. */
  readonly current: Owner | undefined;
  /** Whether a persister is at work, so that an entry with no tag may be anybody's. */
  isRestoring: boolean;
  /** The pause of the provider that was mounted last. */
  pause?: QueryPause;
  /** Whether restored entries are waiting for the owner to be known. */
  isWaiting(): boolean;
  set(owner: Owner, previous: Owner | undefined): void;
}

interface InitialOwner {
  owner: Owner | undefined;
  /** Whom the server has rendered this page for, if that is known. */
  renderedFor: Owner | undefined;
}

const owners = new WeakMap<QueryCache, CacheOwner>();

/** One for each cache, which can outlive a provider. A server's cache needs none. */
export function cacheOwnerOf(
  queryClient: QueryClient,
  start: InitialOwner,
): CacheOwner | undefined {
  if (typeof window === 'undefined') return undefined;
  const cache = queryClient.getQueryCache();
  if (!owners.has(cache)) owners.set(cache, createCacheOwner(queryClient, start));
  return owners.get(cache);
}

function createCacheOwner(queryClient: QueryClient, start: InitialOwner): CacheOwner {
  checkReactQuery();
  const queries = queryClient.getQueryCache();
  const mutations = queryClient.getMutationCache();
  let { owner } = start;
  /** Everyone that a server may have rendered for. A router can bring any of those pages back. */
  const pageUsers = new Set([start.renderedFor]);
  /** What to do once the owner is known. */
  const waiting: (() => void)[] = [];
  /** Queries that must be fetched from here as soon as they are in use. */
  const outdated = new WeakSet<Query>();
  /** Queries that took a server's data before the owner was known. */
  const unchecked = new Set<Query>();

  /** A server's payload does not say which user it was for, so assume the least safe of this page's users. */
  function assumedPayloadUser(): 'owner' | 'nobody' | 'another-user' {
    const others = [...pageUsers].filter((user) => user !== undefined && user !== owner);
    if (owner === undefined || others.length === 0) return 'owner';
    return others.every((user) => user === NOBODY) ? 'nobody' : 'another-user';
  }

  function tag(entry: Query | Mutation): void {
    extendState(entry, ownerTag(owner ?? UNKNOWN_USER));
  }

  /** Claims what the page made before it knew its owner. Each change notifies the cache, so that it is saved again. */
  function claimEntries(claimant: Owner): void {
    const isUnclaimed = ({ state }: Query | Mutation) => taggedOwnerOf(state) === UNKNOWN_USER;
    for (const query of queries.getAll().filter(isUnclaimed)) query.setState(ownerTag(claimant));
    for (const mutation of mutations.getAll().filter(isUnclaimed)) {
      tag(mutation);
      mutations.notify({ type: 'added', mutation });
    }
  }

  const isOwner = (writer: unknown) => writer === owner && writer !== UNKNOWN_USER;

  function admitsState(query: Query, state: Partial<QueryState>): boolean {
    const writer = taggedOwnerOf(state);
    if (writer !== undefined) {
      if (owner === undefined) waiting.push(() => restoreLate(query, state));
      return isOwner(writer);
    }
    const payloadUser = cacheOwner.isRestoring ? 'another-user' : assumedPayloadUser();
    if (payloadUser !== 'owner') markOutdated(query);
    else if (owner === undefined) unchecked.add(query);
    // Data fetched while signed out is harmless, and the server's HTML shows it, so it may fill an empty query.
    return payloadUser === 'owner' || (payloadUser === 'nobody' && query.state.data === undefined);
  }

  function restoreLate(query: Query, state: Partial<QueryState>): void {
    if (query.state.data !== undefined) return;
    query.setState({ ...state, fetchStatus: query.state.fetchStatus });
  }

  function admitsStream(query: Query): boolean {
    if (assumedPayloadUser() === 'owner') return true;
    markOutdated(query);
    return false;
  }

  function admitsMutation(mutation: Mutation): boolean {
    const writer = taggedOwnerOf(mutation.state);
    if (writer === undefined) return !cacheOwner.isRestoring && assumedPayloadUser() === 'owner';
    if (owner !== undefined) return isOwner(writer);
    waiting.push(() => {
      if (!isOwner(writer)) return;
      mutations.add(mutation);
      // The app's own call, made when the restore ended, did not find it.
      void queryClient.resumePausedMutations();
    });
    return false;
  }

  function markOutdated(query: Query): void {
    outdated.add(query);
    fetchIfOutdated(query);
  }

  /** A little later, as hydration happens during a render. */
  function fetchIfOutdated(query: Query): void {
    if (!outdated.has(query)) return;
    queueMicrotask(() => {
      const isCached = queries.get(query.queryHash) === query;
      if (!isCached || !outdated.has(query) || query.state.fetchStatus !== 'idle') return;
      query.invalidate();
      // A failure is kept in the query's state.
      if (query.isActive()) query.fetch().catch(() => {});
    });
  }

  const cacheOwner: CacheOwner = {
    get current() {
      return owner;
    },
    isRestoring: false,
    isWaiting: () => waiting.length > 0,
    set(next, previous) {
      owner = next;
      pageUsers.add(previous).add(next);
      claimEntries(next);
      if (assumedPayloadUser() !== 'owner') for (const query of unchecked) markOutdated(query);
      unchecked.clear();
      for (const release of waiting.splice(0)) release();
    },
  };

  // A boundary above the provider, or a restore outside React, has come first.
  const early = queries.getAll();
  guardHydration(queryClient, {
    onNewEntry: tag,
    admitsState,
    admitsStream,
    admitsMutation,
    onFetch: (query) => outdated.delete(query),
    pauseEnded: () => cacheOwner.pause?.ended(),
  });
  for (const query of early) {
    const { state } = query;
    const isEmpty = state.data === undefined && state.fetchStatus === 'idle';
    const isAdmitted = isEmpty || admitsState(query, state);
    tag(query);
    if (!isAdmitted) query.setState({ data: undefined, dataUpdatedAt: 0, status: 'pending' });
  }
  for (const mutation of mutations.getAll()) {
    if (admitsMutation(mutation)) tag(mutation);
    else mutations.remove(mutation);
  }
  queries.subscribe(({ query }) => fetchIfOutdated(query));
  return cacheOwner;
}
