import { type Kysely, sql } from 'kysely';
import { createTurns } from '../shared/serial-queue.js';
import type { Dialect, Row } from '../shared/table.js';

export type Builder = Kysely<Record<string, Row>>;
type Run = <T>(work: (db: Builder) => Promise<T>) => Promise<T>;

export interface Access {
  /** For a read, or a write whose loss would do no harm. */
  query: Run;
  /** For writes that must be committed, or throw. */
  write: Run;
  /** Whether the statements of one `write` are a transaction, as they are on a SQLite file. */
  writesAtomically(): Promise<boolean>;
}

export function createRunner(db: Builder, dialect: Dialect): Access {
  if (dialect === 'sqlite') return sqliteAccess(db);
  return {
    query: (work) => work(db),
    write: (work) => work(db),
    writesAtomically: async () => false,
  };
}

/** Less than a call waits for the store by default. */
const BUSY_TIMEOUT_MS = 2500;

/** SQLite waits for a lock by blocking, so two connections of one process must never contend. */
const inTurn = createTurns();

const succeeds = (work: Promise<unknown>) =>
  work.then(
    () => true,
    () => false,
  );

async function waitForLocks(connection: Builder): Promise<void> {
  const { rows } = await sql<{ timeout: number }>`pragma busy_timeout`.execute(connection);
  if (rows[0]?.timeout) return;
  await sql`pragma busy_timeout = ${sql.lit(BUSY_TIMEOUT_MS)}`.execute(connection);
}

/** Some drivers accept `begin` and have forgotten it by the next statement. */
async function beginAndCommit(connection: Builder): Promise<void> {
  await sql`begin`.execute(connection);
  await sql`commit`.execute(connection);
}

async function inTransaction<T>(connection: Builder, work: (db: Builder) => Promise<T>) {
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
function sqliteAccess(db: Builder): Access {
  let isFile: boolean | undefined;

  /** Asks once. The answer is kept and not its promise, which a Worker may drop with its request. */
  async function findOut(connection: Builder): Promise<boolean> {
    if (isFile === undefined && !(await succeeds(waitForLocks(connection)))) isFile = false;
    return (
      isFile ??
      inTurn(async () => {
        isFile ??= await succeeds(beginAndCommit(connection));
        return isFile;
      })
    );
  }

  function run<T>(work: (db: Builder) => Promise<T>, onFile = work): Promise<T> {
    return db
      .connection()
      .execute(async (connection) =>
        (await findOut(connection)) ? inTurn(() => onFile(connection)) : work(connection),
      );
  }

  return {
    query: (work) => run(work),
    write: (work) => run(work, (connection) => inTransaction(connection, work)),
    writesAtomically: () => db.connection().execute(findOut),
  };
}
