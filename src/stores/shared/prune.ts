import { withTimeout } from '../../core/limits.js';
import { warn } from '../../core/log.js';
import type { Table, Where } from './table.js';

// Deletes expired sessions, or expired counters. It scans the table in the order of the primary key, a page at a time.
// An index on `expiresAt` would find them sooner, but would have to be updated whenever a session
// is extended.

const PAGE_SIZE = 500;
const STEP_INTERVAL_MS = 60_000;
/**
 * If more than this share of a page had expired, the next login prunes too, without the interval.
 */
const BACKLOG_SHARE = 0.1;
/** A session is kept this long after it expires, because the servers' clocks differ a little. */
const GRACE_MS = 1000;
/**
 * How long a login waits for pruning. A serverless host may stop work that outlasts the response.
 */
const MAX_WAIT_MS = 100;

/** `failure` is the warning for a step that fails. */
export function createPruning(table: Table, failure: string) {
  /** Prunes the page that follows the ID `after`. `next` is empty at the end of the table. */
  async function prunePage(after: string, cutoff: number) {
    const fromHere: Where = after ? [['id', '>', after]] : [];
    const page = await table.find(fromHere, { orderBy: ['id', 'asc'], limit: PAGE_SIZE });
    const last = String(page.at(-1)?.id);
    const pruned = page.some((row) => Number(row.expiresAt) <= cutoff)
      ? await table.delete([...fromHere, ['id', '<=', last], ['expiresAt', '<=', cutoff]])
      : 0;
    return { seen: page.length, pruned, next: page.length < PAGE_SIZE ? '' : last };
  }

  let position: string | undefined;
  let dueAt = 0;

  async function pruneNextPages(now: number): Promise<void> {
    // Start at a random ID. Otherwise short-lived instances would all prune only the first page.
    const start = position ?? crypto.randomUUID();
    const pages = [await prunePage(start, now - GRACE_MS)];
    if (start && !pages[0]?.next) pages.push(await prunePage('', now - GRACE_MS));
    position = pages.at(-1)?.next;
    if (pages.some(({ seen, pruned }) => pruned > seen * BACKLOG_SHARE)) dueAt = 0;
  }

  return {
    /** Called at each login. It never rejects, so a failure to prune does not fail the login. */
    async stepIfDue(now: number): Promise<void> {
      if (now < dueAt) return;
      dueAt = now + STEP_INTERVAL_MS;
      const finished = pruneNextPages(now).catch(() => warn(failure));
      await withTimeout(() => finished, MAX_WAIT_MS).catch(() => {});
    },

    async all(): Promise<number> {
      const cutoff = Date.now();
      let total = 0;
      let after = '';
      do {
        const { pruned, next } = await prunePage(after, cutoff);
        total += pruned;
        after = next;
      } while (after);
      return total;
    },
  };
}
