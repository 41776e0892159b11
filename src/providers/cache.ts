import { FETCH_TIMEOUT_MS } from './fetch-json.js';

const FRESH_MS = 10 * 60_000;
/** How long after its fetch a value still serves, if the provider cannot be reached. */
const USABLE_MS = 6 * 3600_000;
const COOLDOWN_MS = 5000;

/**
 * Keeps something that a provider publishes. It is fetched again when it is old or `serves` turns it
 * down, but never sooner than the cooldown allows. Throws if nothing serves and the last fetch failed.
 */
export function cachePublished<T>(
  load: () => Promise<T>,
): (serves?: (value: T) => boolean) => Promise<T | undefined> {
  let value: T | undefined;
  let fetchedAt = Number.NEGATIVE_INFINITY;
  let failure: unknown;
  let attempt: Promise<void> | undefined;
  let nextAttemptAt = 0;

  async function reload(): Promise<void> {
    // An edge runtime may drop a fetch along with its request, so a running one counts only so long.
    nextAttemptAt = Date.now() + 2 * FETCH_TIMEOUT_MS + COOLDOWN_MS;
    try {
      value = await load();
      fetchedAt = Date.now();
      failure = undefined;
    } catch (error) {
      failure = error;
    }
    nextAttemptAt = Date.now() + COOLDOWN_MS;
  }

  return async (serves = () => true) => {
    const known = (maxAgeMs: number) =>
      value !== undefined && Date.now() - fetchedAt < maxAgeMs && serves(value) ? value : undefined;
    if (known(FRESH_MS) === undefined) {
      if (Date.now() >= nextAttemptAt) attempt = reload();
      await attempt;
    }
    const found = known(USABLE_MS);
    if (found === undefined && failure) throw failure;
    return found;
  };
}
