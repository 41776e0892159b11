// Recognises the database errors that mean a wrong set-up and not an outage. It also serves an
// app's own `users` and `sessions`, so it depends on no store.

import { ConfigError, causesOf } from '../../core/errors.js';

/**
 * The codes of PostgreSQL, MySQL and Prisma for a missing table or column. SQLite has only a
 * message.
 */
const SCHEMA_CODES = ['42P01', '42703', 'ER_NO_SUCH_TABLE', 'ER_BAD_FIELD_ERROR', 'P2021', 'P2022'];
const SCHEMA_MESSAGE = /no such (table|column)|has no column named/;
/** The codes for a wrong password, a missing database or a missing privilege. */
const ACCESS_CODES = [
  '28P01',
  '28000',
  'P1000',
  'P1003',
  'P1010',
  'SQLITE_READONLY',
  '3D000',
  '42501',
  'ER_ACCESS_DENIED_ERROR',
  'ER_BAD_DB_ERROR',
  'ER_TABLEACCESS_DENIED_ERROR',
];

/** Returns an error that names the fix, or undefined if this may be a passing outage. */
export function explainDatabaseError(error: unknown): Error | undefined {
  for (const { errorCode, code = errorCode, message } of causesOf(error)) {
    if (SCHEMA_CODES.includes(String(code)) || SCHEMA_MESSAGE.test(String(message))) {
      return new ConfigError(
        `The database lacks a table or a column (${message}). Call the store's migrate() at start-up, or run your own migrations.`,
        { cause: error },
      );
    }
    if (ACCESS_CODES.includes(String(code))) {
      return new ConfigError(
        `The database does not admit this server (${message}). Check the connection string and the role's grants.`,
        { cause: error },
      );
    }
  }
  return undefined;
}
