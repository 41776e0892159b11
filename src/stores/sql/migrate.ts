import { sql } from 'kysely';
import { lastLineOf } from '../../compat/prisma-error-text.js';
import { ConfigError } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import { messageMatches, reasonIf } from '../shared/errors.js';
import { withRetries } from '../shared/guard-tables.js';
import type { SqlDatabase } from './database.js';
import {
  formatOneStatements,
  PASSWORDLESS_TABLES,
  passwordlessStatements,
  snakeCase,
  TABLES,
} from './schema.js';

const REQUIRED_TABLES = [...Object.keys(TABLES), 'essentials_migrations'];
const OPTIONAL_TABLES = Object.keys(PASSWORDLESS_TABLES);
const ALL_TABLES = [...REQUIRED_TABLES, ...OPTIONAL_TABLES];
/**
 * The key of a PostgreSQL advisory lock. It is arbitrary, but must be the same in every release.
 */
const ADVISORY_LOCK = 7_202_611_845;

/**
 * Creates the tables unless they are up to date, so a role that may not create tables can call it
 * too. It needs no transaction: each statement can run twice, and the version is recorded last.
 */
export async function migrate(database: SqlDatabase): Promise<void> {
  if (!(await isUpToDate(database))) {
    await assertNoUsersInDefaultSchema(database);
    await withRetries(() =>
      createTables(database, (...args) => [
        ...formatOneStatements(...args),
        recordVersion(...args),
      ]),
    ).catch((cause) => {
      const missing = reasonIf('missing', cause);
      if (!missing) throw cause;
      throw new ConfigError(
        `A table named essentials_* is there already, but is not the store's (${missing}). Rename it.`,
        { cause },
      );
    });
    if (!(await isUpToDate(database))) throw faultyDriverError('has not made the tables');
  }
  if (database.dialect === 'sqlite') await assertReturningWorks(database);
  await addOptionalTables(database);
}

/**
 * An app that has run without these must go on starting, so a failure throws only when one is used.
 * They add no version, and so an earlier release sees no change.
 */
async function addOptionalTables(database: SqlDatabase): Promise<void> {
  const found = await tablesIn(database, database.schema);
  if (OPTIONAL_TABLES.every((name) => found.includes(name))) return;
  await withRetries(() => createTables(database, passwordlessStatements)).catch((error) => {
    if (reasonIf('denied', error)) return;
    warn(`The tables for e-mail codes and passkeys could not be made (${lastLineOf(error)}).`);
  });
}

const faultyDriverError = (problem: string) =>
  new ConfigError(`The driver behind this Kysely ${problem}, and reports no error. Use another.`);

/** Returns those of the store's tables that exist in `schema`, or else in the default schema. */
async function tablesIn(database: SqlDatabase, schema: string | undefined): Promise<unknown[]> {
  const source = {
    postgres: sql`select tablename as name from pg_catalog.pg_tables
      where schemaname = coalesce(${schema ?? null}, current_schema())`,
    mysql: sql`select table_name as name from information_schema.tables
      where table_schema = coalesce(${schema ?? null}, database())`,
    sqlite: sql`select name from ${schema ? sql.id(schema, 'sqlite_master') : sql`sqlite_master`}`,
  }[database.dialect];
  try {
    const rows = await database.query((db) =>
      db
        .selectFrom(sql`(${source})`.as('found'))
        .selectAll()
        .where(sql`name`, 'in', sql`(${sql.join(ALL_TABLES.map((name) => sql.lit(name)))})`)
        .execute(),
    );
    return rows.flatMap(Object.values);
  } catch (error) {
    // Another database may write SQL like one of our three dialects, but lack its catalogue tables.
    const isOtherDialect =
      !schema && messageMatches(error, /sqlite_master|pg_tables|information_schema|syntax/i);
    throw isOtherDialect ? database.unsupported(error) : error;
  }
}

async function isUpToDate(database: SqlDatabase): Promise<boolean> {
  const found = await tablesIn(database, database.schema);
  if (REQUIRED_TABLES.some((name) => !found.includes(name))) return false;
  const versions = await database.query((db) =>
    db.selectFrom('essentials_migrations').selectAll().where('version', '=', 1).execute(),
  );
  return versions.length > 0;
}

/**
 * The first release ignored `withSchema`, so an app's users may be in the default schema. With new,
 * empty tables, each of them would get a new ID.
 */
async function assertNoUsersInDefaultSchema(database: SqlDatabase): Promise<void> {
  const { schema } = database;
  if (schema === undefined || (await tablesIn(database, schema)).length > 0) return;
  if (!(await tablesIn(database, undefined)).includes('essentials_users')) return;
  const users = await database.query((db) =>
    db.withoutPlugins().selectFrom('essentials_users').select('id').limit(1).execute(),
  );
  if (users.length === 0) return;
  throw new ConfigError(
    `This Kysely has withSchema('${schema}'), but the store's users are in the default schema. To keep them, pass the Kysely without withSchema, or move the essentials_* tables. To start with no users, first run: create table ${schema}.essentials_migrations (version integer primary key)`,
  );
}

function createTables(
  { dialect, schema, write }: SqlDatabase,
  statementsFor: (dialect: SqlDatabase['dialect'], prefix: string) => string[],
): Promise<void> {
  return write(async (db) => {
    const prefix = schema === undefined ? '' : `${sql.id(schema).compile(db).sql}.`;
    const statements = statementsFor(dialect, prefix);
    if (dialect === 'postgres') {
      // Two concurrent `create table if not exists` can fail on PostgreSQL. A `do` block is one
      // transaction, so it keeps the lock until it ends.
      const lock = `perform pg_advisory_xact_lock(${ADVISORY_LOCK})`;
      const block = `do $block$ begin ${[lock, ...statements].join(';\n')}; end $block$`;
      await sql.raw(block).execute(db);
    } else {
      for (const statement of statements) await sql.raw(statement).execute(db);
    }
  });
}

/**
 * Returns the `insert` that records the version. It mentions every column, so it fails if an
 * existing table of the same name lacks one.
 */
function recordVersion(dialect: SqlDatabase['dialect'], prefix: string): string {
  const conditions = Object.entries(TABLES).map(([table, columns]) => {
    const names = Object.keys(columns).map((name) => `${table}.${snakeCase(name)}`);
    return `not exists (select ${names.join(', ')} from ${prefix}${table} where 1 = 0)`;
  });
  const into = `into ${prefix}essentials_migrations (version) select 1`;
  return dialect === 'mysql'
    ? `insert ignore ${into} from dual where ${conditions.join(' and ')}`
    : `insert ${into} where ${conditions.join(' and ')} on conflict do nothing`;
}

/** With a driver that drops the rows of `returning`, every session would count as revoked. */
async function assertReturningWorks({ query }: SqlDatabase): Promise<void> {
  const rows = await query((db) =>
    db
      .updateTable('essentials_migrations')
      .set({ version: 1 })
      .where('version', '=', 1)
      .returning('version')
      .execute(),
  ).catch((error) => {
    // A read-only connection cannot run this check, and may still be used for reads.
    if (!messageMatches(error, /read-?only/i)) throw error;
  });
  if (rows?.length === 0) throw faultyDriverError('gives no rows for `update … returning`');
}
