// If a quoted name matches no column, D1 reads it as a string, so `select "roles"` returns the text "roles"
// from a table that lacks the column. With the table's name in front, it is an error as it should be.
// Drizzle has no option for that name: it leaves it out of a one-table query, unless the column is nested
// in two `sql` tags. Tried with drizzle-orm 0.29.0, 0.45.4, 1.0.0-rc.1 and 1.0.0-rc.6.

import { getTableColumns, type SQL, sql } from 'drizzle-orm';
import type { PgDatabase, PgQueryResultHKT, PgTable } from 'drizzle-orm/pg-core';
import { npmVersion } from 'drizzle-orm/version';
import { unsupportedVersion } from './unsupported.js';

/** Returns fields for `db.select()` that name each column of a SQLite table as `"table"."column"`. */
export function qualifiedColumns(
  db: PgDatabase<PgQueryResultHKT>,
  table: PgTable,
): Record<string, SQL> {
  const columns = Object.entries(getTableColumns(table));
  const fields = Object.fromEntries(
    columns.map(([name, column]) => [name, sql`${sql`${column}`}`.mapWith(column)]),
  );
  // The statement has no condition, so only a selected column can be written in this way.
  if (!db.select(fields).from(table).toSQL().sql.includes('"."')) {
    throw unsupportedVersion(
      'drizzle-orm',
      npmVersion,
      "it leaves the table's name off a selected column, so a missing column could go unnoticed",
    );
  }
  return fields;
}
