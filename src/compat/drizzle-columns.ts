// Reads a Drizzle column's `dataType`, `dimensions`, `columnType` and defaults. They are in Drizzle's types but not
// in its manual, and 1.0 changed the first two. No documented API says which JavaScript value a column
// takes. `is(table, PgTable)` would report the dialect, but every app would then load all three dialects.
// Tried with drizzle-orm 0.29.0, 0.45.4, 1.0.0-rc.1 and 1.0.0-rc.6.

import { is, SQL } from 'drizzle-orm';
import type { PgColumn } from 'drizzle-orm/pg-core';
import { npmVersion } from 'drizzle-orm/version';
import { unsupportedVersion } from './unsupported.js';

/** The first word of `dataType`, for every column of PostgreSQL, MySQL and SQLite. */
const KNOWN_DATA_TYPE = /^(array|bigint|boolean|buffer|custom|date|json|number|object|string)( |$)/;

const unreadableColumn = (column: PgColumn, member: string) =>
  unsupportedVersion(
    'drizzle-orm',
    npmVersion,
    `the column \`${column.name}\` has no \`${member}\` that the store understands`,
  );

/** Returns the name of the column's class, such as `PgText`, which starts with its dialect. */
export function columnClassOf(column: PgColumn): string {
  if (typeof column.columnType !== 'string') throw unreadableColumn(column, 'columnType');
  return column.columnType;
}

/** In 1.0, a PostgreSQL array has the `dataType` of its elements, and a number of `dimensions`. */
function hasDimensions(column: PgColumn): boolean {
  if ('dimensions' in column && typeof column.dimensions === 'number') return column.dimensions > 0;
  const mustHaveThem = !npmVersion.startsWith('0.') && columnClassOf(column).startsWith('Pg');
  if (mustHaveThem) throw unreadableColumn(column, 'dimensions');
  return false;
}

/**
 * Returns the type of the column's values in JavaScript, such as `'json'`, `'date'` or `'string'`. Those
 * are the words of Drizzle 0.x. Drizzle 1.0 says `'object json'`, `'object date'` and `'string uuid'`.
 */
export function valueTypeOf(column: PgColumn): string {
  if (!KNOWN_DATA_TYPE.test(column.dataType)) throw unreadableColumn(column, 'dataType');
  const [type = '', detail = ''] = column.dataType.split(' ');
  if (hasDimensions(column)) return 'array';
  return type === 'object' ? detail : type;
}

/** Returns the function that makes a column's default, as a value or as SQL. A constant does not count. */
export function generatedDefaultOf(column: PgColumn): (() => unknown) | undefined {
  if (!('defaultFn' in column && 'default' in column)) throw unreadableColumn(column, 'defaultFn');
  return column.defaultFn ?? (is(column.default, SQL) ? () => column.default : undefined);
}
