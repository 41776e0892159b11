// Once a statement has failed because the file was locked, libsql silently stops committing on that
// connection, and only an explicit `commit` reports that. So on a local file, a write waits until
// the file is unlocked, and then runs in a batch, which ends with a `commit`.

import { isObject } from '../../json.js';
import { messageMatches } from '../shared/errors.js';
import { pause } from '../shared/pause.js';
import { createSerialQueue } from '../shared/serial-queue.js';

/** Runs a statement that writes. */
export type Write = <T>(statement: PromiseLike<T>) => Promise<T>;

interface LibsqlClient {
  execute(text: string): Promise<{ rows: { timeout?: unknown }[] }>;
  /** Unlike `execute`, it does not break the connection when the file is locked. */
  executeMultiple(text: string): Promise<void>;
}

interface DrizzleOnFile {
  $client: LibsqlClient;
  batch<T>(statements: [PromiseLike<T>]): Promise<[T]>;
}

/** Short, because SQLite blocks the process while it waits, and this process may have the lock. */
const SHORT_BUSY_TIMEOUT_MS = 100;
const LOCK_PAUSE_MS = 25;
/** All attempts and their pauses together take less than the default `storeTimeout`. */
const MAX_LOCK_ATTEMPTS = 20;

const isOnFile = (db: unknown): db is DrizzleOnFile =>
  isObject(db) && isObject(db.$client) && db.$client.protocol === 'file';

async function waitUntilUnlocked(client: LibsqlClient): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    // Checked at each attempt, because the client may have opened a new connection.
    const { rows } = await client.execute('pragma busy_timeout');
    if (!rows[0]?.timeout) await client.execute(`pragma busy_timeout = ${SHORT_BUSY_TIMEOUT_MS}`);
    try {
      return await client.executeMultiple('begin immediate; commit');
    } catch (error) {
      if (attempt === MAX_LOCK_ATTEMPTS || !messageMatches(error, /locked/)) throw error;
    }
    await pause(LOCK_PAUSE_MS);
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
