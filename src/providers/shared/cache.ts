import { FETCH_TIMEOUT_MS } from './fetch-json.js';

const REFETCH_AFTER_MS = 10 * 60_000;
/** How long a document is still used while the provider cannot be reached. */
const MAX_STALE_MS = 6 * 3600_000;
/** The pause between fetches, so that tokens with made-up key IDs cannot flood the provider. */
const COOLDOWN_MS = 5000;

/**
 * Caches a document that a provider publishes, such as its keys. The document is fetched again when
 * it is old, or when `isUsable` returns false for it. If there is no usable document after that, the
 * cache throws the error of the last fetch, or returns `undefined` if that fetch succeeded.
 */
export function cacheDocument<T>(
  fetchDocument: () => Promise<T>,
): (isUsable?: (document: T) => boolean) => Promise<T | undefined> {
  let document: T | undefined;
  let fetchedAt = Number.NEGATIVE_INFINITY;
  let lastError: unknown;
  let lastFetch: Promise<void> | undefined;
  let nextFetchAt = 0;

  async function refetch(): Promise<void> {
    // An edge runtime may drop a fetch along with its request. So a running fetch, which can make two
    // calls, blocks the next one only for a limited time.
    nextFetchAt = Date.now() + 2 * FETCH_TIMEOUT_MS + COOLDOWN_MS;
    try {
      document = await fetchDocument();
      fetchedAt = Date.now();
      lastError = undefined;
    } catch (error) {
      lastError = error;
    }
    nextFetchAt = Date.now() + COOLDOWN_MS;
  }

  return async (isUsable = () => true) => {
    const isCached = (maxAgeMs: number) =>
      document !== undefined && Date.now() - fetchedAt < maxAgeMs && isUsable(document);
    if (!isCached(REFETCH_AFTER_MS)) {
      if (Date.now() >= nextFetchAt) lastFetch = refetch();
      await lastFetch;
    }
    if (isCached(MAX_STALE_MS)) return document;
    if (lastError) throw lastError;
    return undefined;
  };
}
