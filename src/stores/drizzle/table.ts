import {
  and,
  asc,
  desc,
  eq,
  getTableColumns,
  getTableName,
  gt,
  inArray,
  is,
  lte,
  SQL,
  sql,
} from 'drizzle-orm';
import type { PgColumn, PgDatabase, PgQueryResultHKT, PgTable } from 'drizzle-orm/pg-core';
import { generatedDefaultOf, valueTypeOf } from '../../compat/drizzle-columns.js';
import { qualifiedColumns } from '../../compat/drizzle-qualified-names.js';
import { isObject } from '../../json.js';
import type { Column, Dialect, Row, Table, Where } from '../shared/table.js';
import type { Write } from './libsql-file.js';

/** Drizzle has no type that covers all three dialects, so PostgreSQL's is used for each. */
export type DrizzleDatabase = PgDatabase<PgQueryResultHKT>;

export interface DrizzleConnection {
  db: DrizzleDatabase;
  dialect: Dialect;
  write: Write;
}

/** The cast is safe: the store has checked at start-up that its columns exist. */
export const columnOf = (table: PgTable, name: string) => getTableColumns(table)[name] as PgColumn;

export function drizzleCondition(table: PgTable, where: Where) {
  const comparisons = { '=': eq, '>': gt, '<=': lte };
  const conditions = where.map(([name, operator, value]) => {
    const column = columnOf(table, name);
    if (operator === 'in') return inArray(column, value);
    if (operator === 'caseless') return sql`lower(${column}) = lower(${value})`;
    return comparisons[operator](column, value);
  });
  return and(...conditions);
}

/**
 * Turns Drizzle's cache off for a `select`. A cached session would still be found after a logout.
 */
export function uncached<TQuery extends object>(query: TQuery): TQuery {
  if ('$withCache' in query && typeof query.$withCache === 'function') query.$withCache(false);
  return query;
}

export function adaptDrizzleTable(
  { db, dialect, write }: DrizzleConnection,
  table: PgTable,
): Table {
  const columns = Object.entries(getTableColumns(table));
  const required = columns.filter(([, column]) => column.notNull && !column.hasDefault);

  const fields = dialect === 'sqlite' ? qualifiedColumns(db, table) : getTableColumns(table);

  /** The shared code passes times as `Date`, which a column in `string` mode does not accept. */
  function withColumnTimes(row: Row): Row {
    const entries = Object.entries(row).map(([name, value]) => [
      name,
      value instanceof Date ? timeFor(columnOf(table, name), dialect, value) : value,
    ]);
    return Object.fromEntries(entries);
  }

  /**
   * Drivers report affected rows in different ways, so this counts returned rows, except on MySQL.
   */
  async function count(
    query: PromiseLike<unknown> & { returning(fields: Row): PromiseLike<Row[]> },
  ) {
    if (dialect !== 'mysql') return (await write(query.returning({ one: sql`1` }))).length;
    const [result] = [await query].flat();
    return isObject(result) ? Number(result.affectedRows ?? result.rowsAffected) : 0;
  }

  const insert: Table['insert'] = async (row, placeholders = {}) => {
    const needed = Object.fromEntries(required.map(([name]) => [name, placeholders[name]]));
    await write(db.insert(table).values(withColumnTimes({ ...needed, ...row })));
  };

  /** It is worked out before the insert, since MySQL cannot return it afterwards. */
  async function defaultId(): Promise<unknown> {
    const made = generatedDefaultOf(columnOf(table, 'id'))?.();
    if (!is(made, SQL)) return made;
    const query = db.select({ id: sql`${made}`.as('id') }).from(sql`(select 1 as one) as one_row`);
    return (await uncached(query))[0]?.id;
  }

  return {
    name: getTableName(table),
    columns: Object.fromEntries(
      columns.map(([name, column]) => [name, describeColumn(column, dialect)]),
    ),

    async find(where, { orderBy, limit } = {}) {
      const query = db.select(fields).from(table).where(drizzleCondition(table, where)).$dynamic();
      if (orderBy) query.orderBy({ asc, desc }[orderBy[1]](columnOf(table, orderBy[0])));
      if (limit !== undefined) query.limit(limit);
      return uncached(query);
    },

    insert,

    async insertWithNewId(row, placeholders) {
      const id = String((await defaultId()) ?? placeholders.id);
      await insert({ ...row, id }, placeholders);
      return id;
    },

    update: (where, values) =>
      count(db.update(table).set(withColumnTimes(values)).where(drizzleCondition(table, where))),
    increment(where, name, amount) {
      const values = { [name]: sql`${columnOf(table, name)} + ${amount}` };
      return count(db.update(table).set(values).where(drizzleCondition(table, where)));
    },
    delete: (where) => count(db.delete(table).where(drizzleCondition(table, where))),
  };
}

/** Matches the SQL types that store a point in time. SQLite has none. */
const TIME_TYPE = /^(timestamp|datetime|date)\b/;

function describeColumn(column: PgColumn, dialect: Dialect): Column {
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
  const hasDefault = generatedDefaultOf(column) !== undefined;
  return { type: 'text', maxLength: length ? Number(length) : undefined, hasDefault };
}

/**
 * Converts a time to what the column takes. Returns undefined for a column such as a 32-bit integer,
 * whose unit is unknown. If that column is required, the store then asks the app for a default.
 */
function timeFor(column: PgColumn, dialect: Dialect, time: Date): Date | string | undefined {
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
