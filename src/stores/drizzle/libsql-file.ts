// After one statement has failed on a locked file, libsql commits no later write of that connection,
// and says so only at an explicit `commit`. So a write first waits until the file is free, and then
// goes into a batch, which has a `commit`. Other drivers need neither.

import { isObject } from '../../json.js';
import { messageMatches } from '../shared/errors.js';
import { createSerialQueue } from '../shared/serial-queue.js';

/** Runs a statement that writes. */
export type Write = <T>(statement: PromiseLike<T>) => Promise<T>;

interface LibsqlClient {
  execute(text: string): Promise<{ rows: { timeout?: unknown }[] }>;
  /** Unlike `execute`, it leaves the connection sound when it meets a lock. */
  executeMultiple(text: string): Promise<void>;
}

interface DrizzleOnFile {
  $client: LibsqlClient;
  batch<T>(statements: [PromiseLike<T>]): Promise<[T]>;
}

/** Short, because SQLite waits by blocking the process, which may be the one that holds the lock. */
const SHORT_BUSY_TIMEOUT_MS = 100;
const LOCK_PAUSE_MS = 25;
/** With their pauses, these take less than a call waits for the store by default. */
const MAX_LOCK_ATTEMPTS = 20;

const isOnFile = (db: unknown): db is DrizzleOnFile =>
  isObject(db) && isObject(db.$client) && db.$client.protocol === 'file';

async function waitUntilUnlocked(client: LibsqlClient): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    // Each time, as the client opens further connections by itself.
    const { rows } = await client.execute('pragma busy_timeout');
    if (!rows[0]?.timeout) await client.execute(`pragma busy_timeout = ${SHORT_BUSY_TIMEOUT_MS}`);
    try {
      return await client.executeMultiple('begin immediate; commit');
    } catch (error) {
      if (attempt === MAX_LOCK_ATTEMPTS || !messageMatches(error, /locked/)) throw error;
    }
    await new Promise((resolve) => setTimeout(resolve, LOCK_PAUSE_MS));
  }
}

export function createWriter(db: unknown): Write {
  if (!isOnFile(db)) return async (statement) => statement;
  // One write at a time, so that its steps all get the same connection from the client's pool.
  const enqueue = createSerialQueue();
  return (statement) =>
    enqueue(async () => {
      await waitUntilUnlocked(db.$client);
      return (await db.batch([statement]))[0];
    });
}
