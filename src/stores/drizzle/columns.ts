// Translates between Drizzle's columns and the few kinds of column that the stores know.

import type { PgColumn } from 'drizzle-orm/pg-core';
import { valueTypeOf } from '../../compat/drizzle-columns.js';
import type { Column, Dialect } from '../shared/table.js';

/** Matches the SQL types that store a point in time. SQLite has none. */
const TIME_TYPE = /^(timestamp|datetime|date)\b/;

export function describeColumn(column: PgColumn, dialect: Dialect): Column {
  const sqlType = column.getSQLType().toLowerCase();
  const valueType = valueTypeOf(column);
  if (valueType === 'array') return { type: 'list' };
  if (valueType === 'json' || valueType === 'date' || valueType === 'boolean') {
    return { type: valueType };
  }
  if (valueType === 'string' && TIME_TYPE.test(sqlType)) return { type: 'date' };
  if (sqlType.startsWith('bigint') || (dialect === 'sqlite' && sqlType === 'integer')) {
    return { type: 'bigint' };
  }
  if (valueType !== 'string' && !/char|text/.test(sqlType)) return { type: 'other' };
  // SQLite does not enforce a length.
  const length = dialect === 'sqlite' ? undefined : /(?:char|binary)\((\d+)\)/.exec(sqlType)?.[1];
  return { type: 'text', maxLength: length ? Number(length) : undefined };
}

/**
 * Converts a time to what the column takes. Returns undefined for a column such as a 32-bit integer,
 * whose unit is unknown. If that column is required, the store then asks the app for a default.
 */
export function timeFor(column: PgColumn, dialect: Dialect, time: Date): Date | string | undefined {
  const valueType = valueTypeOf(column);
  if (valueType === 'date' || valueType === 'custom') return time;
  if (valueType !== 'string') return undefined;

  const sqlType = column.getSQLType().toLowerCase();
  const iso = time.toISOString();
  if (sqlType === 'date') return iso.slice(0, 10);
  // MySQL refuses the `Z`. This is UTC too, as Drizzle writes it for a column in `date` mode.
  if (dialect === 'mysql' && TIME_TYPE.test(sqlType)) return iso.slice(0, -1).replace('T', ' ');
  return iso;
}
