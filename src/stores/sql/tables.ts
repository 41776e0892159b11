import { type RawBuilder, type SqlBool, sql } from 'kysely';
import type { Touch } from '../../features/revocation/types.js';
import { normalizeName, type Row, type Table, type Tables, type Where } from '../shared/table.js';
import { timesAsCaseExpressions, touchesAsTable } from '../shared/touch-sql.js';
import type { SqlDatabase } from './database.js';
import type { UntypedKysely } from './runner.js';
import { PASSWORDLESS_TABLES, snakeCase, TABLES } from './schema.js';

// Every statement is made with Kysely's query builder, and none is raw SQL. Some drivers return
// rows only for a built query, and `withSchema` does not apply to raw SQL.

const USERS = 'essentials_users';
const IDENTITIES = 'essentials_identities';
const SESSIONS = 'essentials_sessions';
const ALL_TABLES = { ...TABLES, ...PASSWORDLESS_TABLES };

/**
 * Puts the table's name before each column. Otherwise SQLite reads an unknown column as a string.
 */
const kyselyCondition = (table: string, where: Where) =>
  sql<SqlBool>`${sql.join(
    [
      sql`1 = 1`,
      ...where.map(([name, operator, value]) => {
        const column = sql.id(table, snakeCase(name));
        if (operator === 'caseless') return sql`lower(${column}) = lower(${value})`;
        const operand = operator === 'in' ? sql`(${sql.join(value)})` : sql.val(value);
        return sql`${column} ${sql.raw(operator)} ${operand}`;
      }),
    ],
    sql` and `,
  )}`;

const toColumns = (row: Row): Row =>
  Object.fromEntries(
    Object.entries(row).map(([name, value]) => [
      snakeCase(name),
      name === 'credential' ? JSON.stringify(value) : value,
    ]),
  );

/** The user table has no defaults in the database, so they are added here. */
const toUserColumns = (user: Row): Row =>
  toColumns({ roles: '[]', createdAt: Date.now(), ...user });

/** A driver may change the case style of a row's keys, as `postgres.camel` does. */
function fromColumns(names: string[], row: Row): Row {
  const values = new Map(Object.entries(row).map(([key, value]) => [normalizeName(key), value]));
  return Object.fromEntries(names.map((name) => [name, values.get(normalizeName(name))]));
}

const onlyColumn = (rows: Row[]): string[] => rows.flatMap(Object.values).map(String);

function adaptKyselyTable(
  { dialect, query, write }: SqlDatabase,
  table: keyof typeof ALL_TABLES,
): Table {
  const columns = ALL_TABLES[table];
  // Every column that is read becomes a field of the user, and `createdAt` is not meant to be one.
  const names = Object.keys(columns).filter((name) => table !== USERS || name !== 'createdAt');
  const selection = names.map((name) => `${table}.${snakeCase(name)}`);
  const one = sql`1`.as('one');
  // A session's update only moves its times. If it is lost, the next one writes newer times anyway.
  const runUpdate = table === SESSIONS ? query : write;

  async function insert(row: Row): Promise<void> {
    const values = table === USERS ? toUserColumns(row) : toColumns(row);
    await write((db) => db.insertInto(table).values(values).execute());
  }

  // Not every driver for PostgreSQL or SQLite reports a count, so the returned rows are counted.
  const update: Table['update'] = (where, values) =>
    runUpdate(async (db) => {
      const statement = db
        .updateTable(table)
        .set(toColumns(values))
        .where(kyselyCondition(table, where));
      if (dialect === 'mysql') return Number((await statement.executeTakeFirst()).numUpdatedRows);
      return (await statement.returning(one).execute()).length;
    });

  return {
    name: table,
    columns,

    find: (where, { orderBy, limit } = {}) =>
      query(async (db) => {
        let select = db.selectFrom(table).select(selection).where(kyselyCondition(table, where));
        if (orderBy) select = select.orderBy(snakeCase(orderBy[0]), orderBy[1]);
        if (limit !== undefined) select = select.limit(sql.lit(limit));
        return (await select.execute()).map((row) => fromColumns(names, row));
      }),

    insert,

    async insertWithNewId(row, { id }) {
      await insert({ ...row, id });
      return id;
    },

    update,
    increment: (where, name, amount) =>
      update(where, { [name]: sql`${sql.id(table, snakeCase(name))} + ${amount}` }),

    delete: (where) =>
      write(async (db) => {
        const statement = db.deleteFrom(table).where(kyselyCondition(table, where));
        if (dialect === 'mysql') return Number((await statement.executeTakeFirst()).numDeletedRows);
        return (await statement.returning(one).execute()).length;
      }),
  };
}

async function touchSessionRows(
  db: UntypedKysely,
  { dialect }: SqlDatabase,
  touches: Touch[],
): Promise<Row[]> {
  if (dialect === 'sqlite') {
    const batch = touchesAsTable<RawBuilder<unknown>>(sql, touches);
    const update = db.updateTable(SESSIONS).set(toColumns(batch.times));
    return update
      .from(batch.table.as('touches'))
      .where('id', '=', batch.id)
      .returning('id')
      .execute();
  }
  const ids = touches.map(({ id }) => id);
  const times = toColumns(timesAsCaseExpressions<RawBuilder<unknown>>(sql, sql.ref('id'), touches));
  const selectIds = db.selectFrom(SESSIONS).select('id').where('id', 'in', ids);
  if (dialect === 'mysql') {
    await db.updateTable(SESSIONS).set(times).where('id', 'in', ids).execute();
    return selectIds.execute();
  }
  const unlocked = selectIds.forUpdate().skipLocked();
  return db
    .with('touched', (inner) => inner.updateTable(SESSIONS).set(times).where('id', 'in', unlocked))
    .selectFrom(SESSIONS)
    .select('id')
    .where('id', 'in', ids)
    .execute();
}

export function adaptKyselyTables(database: SqlDatabase): Tables {
  const { dialect, query, write, writesAtomically } = database;

  const deleteReturningIds = (where: Where) =>
    write(async (db) => {
      const statement = db.deleteFrom(SESSIONS).where(kyselyCondition(SESSIONS, where));
      return onlyColumn(await statement.returning('id').execute());
    });

  // A single statement is atomic without a transaction.
  const insertWithCte = (user: Row, identity: Row) =>
    write(async (db) => {
      await db
        .with('new_user', (inner) => inner.insertInto(USERS).values(toUserColumns(user)))
        .insertInto(IDENTITIES)
        .values(toColumns(identity))
        .execute();
    });

  const insertInTransaction = (user: Row, identity: Row) =>
    write(async (db) => {
      await db.insertInto(USERS).values(toUserColumns(user)).execute();
      await db.insertInto(IDENTITIES).values(toColumns(identity)).execute();
    });

  const atomicInsert = async () => {
    if (dialect === 'postgres') return insertWithCte;
    return (await writesAtomically()) ? insertInTransaction : undefined;
  };

  return {
    dialect,
    users: adaptKyselyTable(database, USERS),
    accounts: adaptKyselyTable(database, IDENTITIES),
    sessions: adaptKyselyTable(database, SESSIONS),
    challenges: adaptKyselyTable(database, 'essentials_challenges'),
    passkeys: adaptKyselyTable(database, 'essentials_passkeys'),
    howToMigrate:
      "Call the store's migrate() at start-up, once with a role that may create tables.",
    hasCascadingKeys: true,
    storesAnyText: dialect !== 'mysql',
    touchMany: async (touches) =>
      onlyColumn(await query((db) => touchSessionRows(db, database, touches))),
    deleteSessions: dialect === 'mysql' ? undefined : deleteReturningIds,
    atomicInsert,
  };
}
