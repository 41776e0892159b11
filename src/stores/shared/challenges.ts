import type { ChallengeStore } from '../../common/challenges.js';
import { writeUnlessDuplicate } from './errors.js';
import { createPruning } from './prune.js';
import { type Table, withId } from './table.js';

/** Each statement decides by itself whether it counts, so calls that race need no transaction. */
export function createStoreChallenges(table: Table): ChallengeStore {
  const pruning = createPruning(table, `Expired rows of \`${table.name}\` could not be removed.`);

  const raise = async (key: string, limit: number) =>
    (await table.increment(
      [...withId(key), ['used', '<=', limit - 1], ['expiresAt', '>', Date.now()]],
      'used',
      1,
    )) > 0;

  async function start(key: string, expiresAt: number): Promise<boolean> {
    const first = { used: 1, expiresAt: Math.ceil(expiresAt) };
    const isInserted = await writeUnlessDuplicate(() => table.insert({ id: key, ...first }));
    if (!isInserted) {
      return (await table.update([...withId(key), ['expiresAt', '<=', Date.now()]], first)) > 0;
    }
    await pruning.stepIfDue(Date.now());
    return true;
  }

  return {
    // The last step is for a call that has lost the race to start the counter.
    take: async (key, limit, expiresAt) =>
      (await raise(key, limit)) || (await start(key, expiresAt)) || raise(key, limit),

    async giveBack(key) {
      await table.increment([...withId(key), ['used', '>', 0]], 'used', -1);
    },
  };
}
