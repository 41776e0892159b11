import { type Kysely, sql } from 'kysely';
import { createSerialQueue } from '../shared/serial-queue.js';
import type { Dialect, Row } from '../shared/table.js';

export type UntypedKysely = Kysely<Record<string, Row>>;
type RunStatements = <T>(work: (db: UntypedKysely) => Promise<T>) => Promise<T>;

export interface Runner {
  /** Runs a read, or a write that may be lost without harm. */
  query: RunStatements;
  /** Runs writes, and throws unless they are committed. */
  write: RunStatements;
  /** Whether the statements of one `write` are a transaction, as they are on a SQLite file. */
  writesAtomically(): Promise<boolean>;
}

export function createRunner(db: UntypedKysely, dialect: Dialect): Runner {
  if (dialect === 'sqlite') return createSqliteRunner(db);
  return {
    query: (work) => work(db),
    write: (work) => work(db),
    writesAtomically: async () => false,
  };
}

/** Shorter than the default `storeTimeout`. */
const BUSY_TIMEOUT_MS = 2500;

/**
 * SQLite blocks the whole process while it waits for a lock. If another connection of this process
 * had that lock, it could never release it. So all stores share this queue.
 */
const enqueue = createSerialQueue();

const succeeds = (work: Promise<unknown>) =>
  work.then(
    () => true,
    () => false,
  );

async function ensureBusyTimeout(connection: UntypedKysely): Promise<void> {
  const { rows } = await sql<{ timeout: number }>`pragma busy_timeout`.execute(connection);
  if (rows[0]?.timeout) return;
  await sql`pragma busy_timeout = ${sql.lit(BUSY_TIMEOUT_MS)}`.execute(connection);
}

/** Throws unless the driver has real transactions. Some accept `begin` and then ignore it. */
async function beginAndCommit(connection: UntypedKysely): Promise<void> {
  await sql`begin`.execute(connection);
  await sql`commit`.execute(connection);
}

async function inTransaction<T>(
  connection: UntypedKysely,
  work: (db: UntypedKysely) => Promise<T>,
) {
  await sql`begin immediate`.execute(connection);
  try {
    const result = await work(connection);
    await sql`commit`.execute(connection);
    return result;
  } catch (error) {
    await succeeds(sql`rollback`.execute(connection));
    throw error;
  }
}

/**
 * A service such as D1 or Turso receives each statement as it is. A local file needs more care.
 * Once a statement has failed because the file was locked, libsql silently stops committing on that
 * connection, and only an explicit `commit` reports that. So on a file, statements wait for locks,
 * and each write runs in a transaction.
 */
function createSqliteRunner(db: UntypedKysely): Runner {
  let isFile: boolean | undefined;

  /**
   * Finds out once whether the database is a local file. It caches the result and not the promise,
   * which never settles if a Cloudflare Worker ends the request that made it.
   */
  async function detectFile(connection: UntypedKysely): Promise<boolean> {
    if (isFile === undefined && !(await succeeds(ensureBusyTimeout(connection)))) isFile = false;
    return (
      isFile ??
      enqueue(async () => {
        isFile ??= await succeeds(beginAndCommit(connection));
        return isFile;
      })
    );
  }

  function runOnConnection<T>(work: (db: UntypedKysely) => Promise<T>, onFile = work): Promise<T> {
    return db
      .connection()
      .execute(async (connection) =>
        (await detectFile(connection)) ? enqueue(() => onFile(connection)) : work(connection),
      );
  }

  return {
    query: (work) => runOnConnection(work),
    write: (work) => runOnConnection(work, (connection) => inTransaction(connection, work)),
    writesAtomically: () => db.connection().execute(detectFile),
  };
}
