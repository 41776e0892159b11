import { type Kysely, sql } from 'kysely';
import { createSerialQueue } from '../shared/serial-queue.js';
import type { Dialect, Row } from '../shared/table.js';

export type UntypedKysely = Kysely<Record<string, Row>>;
type RunStatements = <T>(work: (db: UntypedKysely) => Promise<T>) => Promise<T>;

export interface Runner {
  /** For a read, or a write whose loss would do no harm. */
  query: RunStatements;
  /** For writes that must be committed, or throw. */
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

/** Less than a call waits for the store by default. */
const BUSY_TIMEOUT_MS = 2500;

/** SQLite waits for a lock by blocking, so two connections of one process must never contend. */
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

/** Some drivers accept `begin` and have forgotten it by the next statement. */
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
 * A service such as D1 or Turso gets each statement by itself. A file needs more care: after one
 * statement has failed on a locked file, libsql commits no later write of that connection, and says
 * so only at an explicit `commit`. So a lock is waited for, and `write` has a `commit`.
 */
function createSqliteRunner(db: UntypedKysely): Runner {
  let isFile: boolean | undefined;

  /** Asks once. The answer is kept and not its promise, which a Worker may drop with its request. */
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
