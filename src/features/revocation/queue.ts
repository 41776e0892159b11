// Limits how many look-ups are at the store, so that a slow store does not make more work for itself.
// Each session has at most one look-up outstanding, which all its calls share. Look-ups go to the store
// in batches, and only so many batches run at once. The others wait here, where they can be dropped.
//
// A batch that has timed out keeps its place, since a query cannot be cancelled. But a query can also
// be lost for good, along with its connection. That looks the same until a later one is answered, so
// while batches are overdue, one further batch (a probe) is let through now and then.

const MAX_WAITING = 10_000;
const FIRST_PROBE_AFTER_MS = 1000;
const PROBE_EVERY_MS = 8000;
/** An overdue batch counts as lost once one that began this much later has been answered. */
const LOST_AFTER_MS = 5000;

/** One item on its way to the store. */
export interface Job<TItem, TResult> {
  readonly key: string;
  readonly item: TItem;
  /** Resolves with `undefined` if the job was dropped before it began. */
  readonly done: Promise<TResult | undefined>;
}

interface QueuedJob<TItem, TResult> extends Job<TItem, TResult> {
  /** Unset while the job waits. */
  batch?: Batch<TItem, TResult>;
  /** Runs a batch whose first job this is, in the async context of this job's request. */
  runInOwnRequest(batch: Batch<TItem, TResult>): void;
  settle(result: TResult | undefined): void;
}

/** The jobs that go to the store together. */
interface Batch<TItem, TResult> {
  jobs: QueuedJob<TItem, TResult>[];
  beganAt: number;
  isOverdue: boolean;
}

export interface Queue<TItem, TResult> {
  /** Returns the outstanding job for this key, or a new one, or nothing if the queue is full. */
  join(key: string, item: TItem): Job<TItem, TResult> | undefined;
  /** A call has waited too long for the job. Returns whether it is the first call to do so. */
  giveUpOn(job: Job<TItem, TResult>): boolean;
}

/** `run` returns one result for each item, in their order, and never throws. */
export function createQueue<TItem, TResult>(
  run: (items: TItem[]) => Promise<TResult[]>,
  {
    batchSize,
    maxBatches,
    timeoutMs,
  }: { batchSize: number; maxBatches: number; timeoutMs(): number },
): Queue<TItem, TResult> {
  type OwnJob = QueuedJob<TItem, TResult>;
  type OwnBatch = Batch<TItem, TResult>;
  const jobs = new Map<string, OwnJob>();
  const waiting = new Set<OwnJob>();
  const running = new Set<OwnBatch>();
  let probeAt = Infinity;
  let isGathering = false;

  function createJob(key: string, item: TItem): OwnJob {
    const done = deferred<TResult | undefined>();
    const ownBatch = deferred<OwnBatch>();
    // Through a promise, so that the app's code runs in this request's async context, and not in
    // that of whichever request has just made room.
    void ownBatch.promise.then(runBatch);
    const job = {
      key,
      item,
      done: done.promise,
      settle: done.resolve,
      runInOwnRequest: ownBatch.resolve,
    };
    jobs.set(key, job);
    waiting.add(job);
    return job;
  }

  function startBatch(taken: OwnJob[]): void {
    const batch = { jobs: taken, beganAt: Date.now(), isOverdue: false };
    running.add(batch);
    for (const job of taken) {
      waiting.delete(job);
      job.batch = batch;
    }
    taken[0]?.runInOwnRequest(batch);
  }

  async function runBatch(batch: OwnBatch): Promise<void> {
    const results = await run(batch.jobs.map(({ item }) => item));
    for (const other of running) {
      if (other.isOverdue && batch.beganAt - other.beganAt >= LOST_AFTER_MS) forget(other);
    }
    forget(batch);
    if (![...running].some(({ isOverdue }) => isOverdue)) probeAt = Infinity;
    for (const [index, job] of batch.jobs.entries()) job.settle(results[index]);
    startWaiting();
  }

  function forget(batch: OwnBatch): void {
    running.delete(batch);
    for (const job of batch.jobs) if (jobs.get(job.key) === job) jobs.delete(job.key);
  }

  function markOverdue(batch: OwnBatch): void {
    batch.isOverdue = true;
    if (probeAt === Infinity) probeAt = Date.now() + FIRST_PROBE_AFTER_MS;
  }

  /** Returns whether a probe is due. If so, the caller must send one, as the next is now put off. */
  function takeProbe(): boolean {
    // There may be no call left to give up on a batch, since an edge runtime drops a request's timers with it.
    for (const batch of running)
      if (Date.now() - batch.beganAt > 2 * timeoutMs()) markOverdue(batch);
    if (Date.now() < probeAt) return false;
    probeAt = Date.now() + PROBE_EVERY_MS;
    return true;
  }

  function startWaiting(): void {
    isGathering = false;
    while (waiting.size > 0 && (running.size < maxBatches || takeProbe())) {
      const taken: OwnJob[] = [];
      for (const job of waiting) if (taken.push(job) === batchSize) break;
      startBatch(taken);
    }
  }

  return {
    join(key, item) {
      const outstanding = jobs.get(key);
      if (outstanding?.batch?.isOverdue && takeProbe()) {
        const probe = createJob(key, item);
        startBatch([probe]);
        return probe;
      }
      if (outstanding || waiting.size >= MAX_WAITING) return outstanding;
      const job = createJob(key, item);
      if (batchSize === 1) startWaiting();
      else if (!isGathering) {
        // This lets the requests that have arrived together share a batch.
        isGathering = true;
        afterPendingIo(startWaiting);
      }
      return job;
    },

    giveUpOn(given) {
      const job = jobs.get(given.key);
      if (job !== given || job.batch?.isOverdue) return false;
      if (job.batch) {
        markOverdue(job.batch);
      } else {
        jobs.delete(job.key);
        waiting.delete(job);
        job.settle(undefined);
        // If the request that began to gather has ended, an edge runtime never calls `startWaiting`
        // for it. This lets the next job gather anew.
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

// Read at load time, so that an app's fake timers do not stop it.
const { setImmediate: immediately } = globalThis as { setImmediate?: (run: () => void) => unknown };

/** Runs `run` once the I/O that is ready now has been handled, or sooner on a runtime that cannot do that. */
function afterPendingIo(run: () => void): void {
  if (immediately) immediately(run);
  else queueMicrotask(run);
}
