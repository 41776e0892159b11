// A slow store must never make more work for itself. So each session has one look-up outstanding,
// which all its calls share, and only so many are at the store at once. The others wait here, where
// they can be dropped. A query that has timed out keeps its place, since it cannot be called back.
//
// A query can also be lost for good, with its connection. That looks the same until a later one is
// answered, so while queries are overdue, a single further one is let through now and then.

import { nextTurn } from '../../core/limits.js';

const MAX_WAITING = 10_000;
const FIRST_PROBE_AFTER_MS = 1000;
const PROBE_EVERY_MS = 8000;
/** An overdue round counts as lost once one that began this much later has been answered. */
const LOST_AFTER_MS = 5000;

/** One item on its way to the store. */
export interface Job<TItem, TResult> {
  readonly key: string;
  readonly item: TItem;
  /** Gives `undefined` if the job was dropped before it began. */
  readonly done: Promise<TResult | undefined>;
}

interface QueuedJob<TItem, TResult> extends Job<TItem, TResult> {
  /** Unset while the job waits. */
  round?: Round<TItem, TResult>;
  /** Has this job's own request run the round that it leads. */
  lead(round: Round<TItem, TResult>): void;
  settle(result: TResult | undefined): void;
}

/** The jobs that go to the store together. */
interface Round<TItem, TResult> {
  jobs: QueuedJob<TItem, TResult>[];
  beganAt: number;
  isOverdue: boolean;
}

export interface Queue<TItem, TResult> {
  /** Gives the job that is outstanding for this key, or a new one, or nothing if the queue is full. */
  join(key: string, item: TItem): Job<TItem, TResult> | undefined;
  /** A call has waited too long for the job. Tells whether it is the first to find that. */
  giveUpOn(job: Job<TItem, TResult>): boolean;
}

/** `run` gives one result for each item, in their order, and never throws. */
export function createQueue<TItem, TResult>(
  run: (items: TItem[]) => Promise<TResult[]>,
  {
    roundSize,
    maxRounds,
    timeoutMs,
  }: { roundSize: number; maxRounds: number; timeoutMs(): number },
): Queue<TItem, TResult> {
  type OwnJob = QueuedJob<TItem, TResult>;
  type OwnRound = Round<TItem, TResult>;
  const jobs = new Map<string, OwnJob>();
  const waiting = new Set<OwnJob>();
  const running = new Set<OwnRound>();
  let probeAt = Infinity;
  let isGathering = false;

  function createJob(key: string, item: TItem): OwnJob {
    const done = deferred<TResult | undefined>();
    const turn = deferred<OwnRound>();
    // Through a promise, so that the app's code runs in this request's async context, and not in
    // that of whichever request has just made room.
    void turn.promise.then(runRound);
    const job = { key, item, done: done.promise, settle: done.resolve, lead: turn.resolve };
    jobs.set(key, job);
    waiting.add(job);
    return job;
  }

  function startRound(taken: OwnJob[]): void {
    const round = { jobs: taken, beganAt: Date.now(), isOverdue: false };
    running.add(round);
    for (const job of taken) {
      waiting.delete(job);
      job.round = round;
    }
    taken[0]?.lead(round);
  }

  async function runRound(round: OwnRound): Promise<void> {
    const results = await run(round.jobs.map(({ item }) => item));
    for (const other of running) {
      if (other.isOverdue && round.beganAt - other.beganAt >= LOST_AFTER_MS) forget(other);
    }
    forget(round);
    if (![...running].some(({ isOverdue }) => isOverdue)) probeAt = Infinity;
    for (const [index, job] of round.jobs.entries()) job.settle(results[index]);
    startWaiting();
  }

  function forget(round: OwnRound): void {
    running.delete(round);
    for (const job of round.jobs) if (jobs.get(job.key) === job) jobs.delete(job.key);
  }

  function markOverdue(round: OwnRound): void {
    round.isOverdue = true;
    if (probeAt === Infinity) probeAt = Date.now() + FIRST_PROBE_AFTER_MS;
  }

  function mayProbe(): boolean {
    // No call may be left to give up on a round: an edge runtime drops a request's timers with it.
    for (const round of running)
      if (Date.now() - round.beganAt > 2 * timeoutMs()) markOverdue(round);
    if (Date.now() < probeAt) return false;
    probeAt = Date.now() + PROBE_EVERY_MS;
    return true;
  }

  function startWaiting(): void {
    isGathering = false;
    while (waiting.size > 0 && (running.size < maxRounds || mayProbe())) {
      const taken: OwnJob[] = [];
      for (const job of waiting) if (taken.push(job) === roundSize) break;
      startRound(taken);
    }
  }

  return {
    join(key, item) {
      const outstanding = jobs.get(key);
      if (outstanding?.round?.isOverdue && mayProbe()) {
        const probe = createJob(key, item);
        startRound([probe]);
        return probe;
      }
      if (outstanding || waiting.size >= MAX_WAITING) return outstanding;
      const job = createJob(key, item);
      if (roundSize === 1) startWaiting();
      else if (!isGathering) {
        // The requests that have arrived together are all read before the next turn.
        isGathering = true;
        nextTurn(startWaiting);
      }
      return job;
    },

    giveUpOn(given) {
      const job = jobs.get(given.key);
      if (job !== given || job.round?.isOverdue) return false;
      if (job.round) {
        markOverdue(job.round);
      } else {
        jobs.delete(job.key);
        waiting.delete(job);
        job.settle(undefined);
        // An edge runtime drops a request's callbacks with the request.
        isGathering = false;
      }
      return true;
    },
  };
}

function deferred<T>(): { promise: Promise<T>; resolve(value: T): void } {
  let resolve: (value: T) => void = () => {};
  const promise = new Promise<T>((given) => {
    resolve = given;
  });
  return { promise, resolve };
}
