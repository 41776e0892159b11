import { ConfigError } from '../../core/errors.js';
import { reasonIf } from './errors.js';
import { pause } from './pause.js';
import type { Table, Tables } from './table.js';

const MAX_STATEMENT_ATTEMPTS = 12;
const MAX_PAUSE_MS = 100;

/**
 * Runs a statement again after a deadlock or a serialization failure. PostgreSQL has the latter at
 * isolation levels above `read committed`.
 */
export async function withRetries<T>(statement: () => Promise<T>): Promise<T> {
  let conflict: unknown;
  for (let attempt = 1; attempt <= MAX_STATEMENT_ATTEMPTS; attempt++) {
    try {
      return await statement();
    } catch (error) {
      // The conflict has aborted a transaction that the app began, and only the app can repeat
      // that.
      if (conflict && reasonIf('abortedTransaction', error)) break;
      if (!reasonIf('contention', error)) throw error;
      conflict = error;
    }
    await pause(Math.random() * Math.min(2 ** attempt, MAX_PAUSE_MS));
  }
  throw conflict;
}

/**
 * Wraps every statement, so that conflicts are retried and a wrong schema is reported with its fix.
 */
export function guardTables(tables: Tables): Tables {
  function explainSchemaError(cause: unknown): never {
    const missing = reasonIf('missing', cause);
    if (missing) {
      const message = `The database lacks a table or a column (${missing}). ${tables.howToMigrate}`;
      throw new ConfigError(message, { cause });
    }
    const unfilled = reasonIf('unfilled', cause);
    if (unfilled) throw requiredColumnError(unfilled, { cause });
    const tooLong = reasonIf('tooLong', cause);
    if (tooLong) throw new ConfigError(`A column is too short (${tooLong}). Widen it.`, { cause });
    if (reasonIf('narrowCharset', cause)) {
      const message = "A column cannot hold all of Unicode. Convert the store's tables to utf8mb4.";
      throw new ConfigError(message, { cause });
    }
    throw cause;
  }

  const guard =
    <TArgs extends unknown[], T>(statement: (...args: TArgs) => Promise<T>) =>
    (...args: TArgs) =>
      withRetries(() => statement(...args)).catch(explainSchemaError);

  const guardTable = (table: Table): Table => ({
    ...table,
    find: guard(table.find),
    insert: guard(table.insert),
    insertWithNewId: guard(table.insertWithNewId),
    update: guard(table.update),
    increment: guard(table.increment),
    delete: guard(table.delete),
  });

  return {
    ...tables,
    users: guardTable(tables.users),
    accounts: guardTable(tables.accounts),
    sessions: guardTable(tables.sessions),
    challenges: tables.challenges && guardTable(tables.challenges),
    passkeys: tables.passkeys && guardTable(tables.passkeys),
    touchMany: guard(tables.touchMany),
    deleteSessions: tables.deleteSessions && guard(tables.deleteSessions),
    async atomicInsert() {
      const insert = await tables.atomicInsert?.();
      return insert && guard(insert);
    },
  };
}

export const requiredColumnError = (reason: string, options?: ErrorOptions): ConfigError =>
  new ConfigError(
    `A table requires a column that the store has no value for (${reason}). Give it a default, make it optional, or fill a user's column with the option \`newUser\`.`,
    options,
  );
