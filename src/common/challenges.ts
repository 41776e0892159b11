import { assertConfig } from '../core/errors.js';
import type { Core } from '../core/features.js';
import { hasMethods } from '../core/options.js';
import type { Awaitable, Method } from '../core/types.js';
import { sha256Hex } from './sha256.js';

/** Counters with a limit and an expiry. A value that counts once is a counter whose limit is 1. */
export interface ChallengeStore {
  /**
   * Raises the counter if it is below `limit`, and returns whether it did. That must hold when calls race.
   * A counter that is missing or has expired starts from 0, and gets `expiresAt`, in milliseconds.
   */
  take: Method<(key: string, limit: number, expiresAt: number) => Awaitable<boolean>>;
  /** Lowers the counter by one, but not below 0. */
  giveBack: Method<(key: string) => Awaitable<void>>;
}

/** A counter outlives what it counts by this much, since the instances' clocks differ. */
export const CLOCK_MARGIN_MS = 5 * 60_000;

export function checkChallenges(where: string, store: ChallengeStore | undefined): ChallengeStore {
  assertConfig(
    store !== undefined && hasMethods(store, 'take', 'giveBack'),
    `${where} needs \`challenges\`. With Drizzle or Prisma, the store has them once you add their table, as docs/passwordless.md shows.`,
  );
  return store;
}

export type Counters = ReturnType<typeof countersOf>;

/** A key names its purpose first, so that no value passes for another. It is hashed, so no address is stored. */
export function countersOf({ log, settings }: Core, store: ChallengeStore) {
  const call = <T>(key: string[], work: (hash: string) => Awaitable<T>) =>
    log.callApp('challenges', settings.storeTimeoutMs(), async () =>
      work(await sha256Hex(JSON.stringify(key))),
    );
  return {
    take: (key: string[], limit: number, expiresAt: number): Promise<boolean> =>
      call(key, async (hash) => (await store.take(hash, limit, expiresAt)) === true),
    /** A failure has been logged, and only leaves the counter too high. */
    giveBack: (key: string[]): Promise<void> =>
      call(key, (hash) => store.giveBack(hash)).catch(() => {}),
  };
}
