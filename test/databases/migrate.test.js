import { readFileSync } from 'node:fs';
import {
  CamelCasePlugin,
  DummyDriver,
  Kysely,
  MssqlAdapter,
  MssqlIntrospector,
  MssqlQueryCompiler,
  PostgresDialect,
  SqliteAdapter,
  SqliteDialect,
  SqliteIntrospector,
  SqliteQueryCompiler,
  sql,
} from 'kysely';
import { buildQueryFnAlt } from 'kysely-generic-sqlite';
import Database from 'libsql';
import pg from 'pg';
import { sqlStore } from 'trpc-essentials/sql';
import { describe, expect, onTestFinished, test } from 'vitest';
import { person, session } from '../support/records.js';
import { closing, d1, mariadb, postgres, sqlite } from './support/databases.js';
import { genericSqlite, openKysely } from './support/kysely.js';
import { neonOverHttp, tursoOverHttp } from './support/over-http.js';

const storeOn = (database, driver) => sqlStore(openKysely(database, driver).db);
const storeWith = (dialect) => sqlStore(closing(new Kysely({ dialect }), 'destroy'));

async function expectToWork({ users, sessions }) {
  const { id: userId } = await users.getOrCreateUser(person());
  const row = session({ userId });
  await sessions.create(row);
  expect([await sessions.touch(row.id, row), await sessions.touch.many([row])]).toEqual([
    true,
    [row.id],
  ]);
  return userId;
}

describe.each([
  ['PostgreSQL at serializable', () => postgres({ isolation: 'serializable' })],
  ['Neon over HTTP', neonOverHttp, 'kysely-neon'],
  ['MariaDB', mariadb],
  ['D1', d1, 'kysely-d1'],
  ['Turso over HTTP', tursoOverHttp, 'kysely-libsql'],
])('on %s', (_, make, driver) => {
  test('instances migrate at once', async () => {
    const database = await make();
    const stores = [1, 2, 3, 4].map(() => storeOn(database, driver));
    await Promise.all(stores.map(({ migrate }) => migrate()));
    await expectToWork(stores[0]);
  });

  test('nothing is recorded until all is there, and a half-made or wrongly recorded state is finished', async () => {
    const database = await make();
    const store = storeOn(database, driver);
    await database.query('create table essentials_migrations (version integer primary key)');
    await database.query('create table essentials_sessions (id text, user_id text)');
    await expect(store.migrate()).rejects.toThrow(/not the store's.*created_at/);
    expect(await database.query('select * from essentials_migrations')).toEqual([]);
    await database.query('drop table essentials_sessions');
    await database.query('insert into essentials_migrations values (1)');
    await store.migrate();
    await expectToWork(store);
  });
});

test('format 1 opens on D1', async () => {
  const database = await d1();
  const dump = readFileSync(new URL('../fixtures/format-1/dump.sql', import.meta.url), 'utf8');
  for (const statement of dump.split(';').slice(0, -1)) await database.query(statement);
  const store = storeOn(database, 'kysely-d1');
  await store.migrate();
  const linked = person({ identityProvider: 'github', subject: '42' });
  expect((await store.users.getOrCreateUser(linked)).roles).toEqual(['admin']);
  await expectToWork(store);
});

describe('with nothing to do, migrate() passes', () => {
  const as = (database, username) => ({
    ...database,
    url: Object.assign(new URL(database.url), { username }).href,
  });
  const name = `app_${crypto.randomUUID().slice(0, 8)}`;

  test('for a PostgreSQL role that may not create tables', async () => {
    const database = await postgres();
    await database.query(`create role ${name} login; revoke create on schema public from public`);
    onTestFinished(() => database.query(`drop owned by ${name}; drop role ${name}`));
    const store = storeOn(as(database, name));
    await expect(store.migrate()).rejects.toThrow('permission denied');
    await storeOn(database).migrate();
    await database.query(
      `grant select, insert, update, delete on all tables in schema public to ${name}`,
    );
    await store.migrate();
    await expectToWork(store);
  });

  test('for such a MariaDB user', async () => {
    const database = await mariadb();
    await database.query(`create user ${name}@localhost`);
    onTestFinished(() => database.query(`drop user ${name}@localhost`));
    await database.query(
      `grant select, insert, update, delete on ${database.name}.* to ${name}@localhost`,
    );
    await storeOn(database).migrate();
    const store = storeOn(as(database, name));
    await store.migrate();
    await expectToWork(store);
  });

  test('on a read-only SQLite connection', async () => {
    const { db } = openKysely(sqlite());
    await sqlStore(db).migrate();
    await sql`pragma query_only = on`.execute(db);
    await expect(sqlStore(db).migrate()).resolves.toBeUndefined();
  });
});

describe('withSchema', () => {
  const SCHEMAS = {
    postgres: async ({ query }, _, name) => query(`create schema "${name}"`),
    sqlite: async (_, db, name) => sql`attach ':memory:' as ${sql.id(name)}`.execute(db),
    async mysql({ query }, _, name) {
      await query(`create database \`${name}\``);
      onTestFinished(() => query(`drop database \`${name}\``));
    },
  };

  test.each([postgres, mariadb, sqlite].map((make) => [make.name, make]))(
    'keeps tenants apart on %s',
    async (_, make) => {
      const database = await make();
      const { db } = openKysely(database);
      const [north, south] = await Promise.all(
        ['North', 'south'].map(async (tenant) => {
          const name = `${tenant}-${crypto.randomUUID().slice(0, 8)}`;
          await SCHEMAS[database.dialect](database, db, name);
          const store = sqlStore(db.withSchema(name));
          await store.migrate();
          return store;
        }),
      );
      const id = await expectToWork(north);
      await north.users.setRoles(id, ['admin']);
      expect((await south.users.getOrCreateUser(person())).roles).toEqual([]);
      expect([await south.users.getUser(id), await south.sessions.revoke(id)]).toEqual([null, []]);
      await sqlStore(db).migrate();
      expect(await sqlStore(db).users.getUser(id)).toBeNull();
    },
  );

  test('does not leave behind the users of a release that ignored it', async () => {
    const database = await postgres();
    const { db } = openKysely(database);
    await sqlStore(db).migrate();
    const id = await expectToWork(sqlStore(db));
    await database.query('create schema north');
    const north = sqlStore(db.withPlugin(new CamelCasePlugin()).withSchema('north'));
    const { message } = await north.migrate().catch((error) => error);
    expect(message).toContain("withSchema('north')");

    const named = sqlStore(db.withSchema('public'));
    await named.migrate();
    expect(await expectToWork(named)).toBe(id);
    await database.query(message.split('first run: ')[1]);
    await north.migrate();
    expect(await expectToWork(north)).not.toBe(id);
  });

  test("a search_path that also reaches another tenant's tables gets its own", async () => {
    const database = await postgres();
    await storeOn(database).migrate();
    const id = await expectToWork(storeOn(database));
    await database.query('create schema north');
    const north = storeOn({
      ...database,
      url: `${database.url}?options=-csearch_path=north,public`,
    });
    await north.migrate();
    expect(await expectToWork(north)).not.toBe(id);
  });
});

describe('what cannot work is refused at start-up', () => {
  const dialectOf = (Adapter, Compiler, Introspector, createDriver = () => new DummyDriver()) => ({
    createIntrospector: (db) => new Introspector(db),
    createAdapter: () => new Adapter(),
    createQueryCompiler: () => new Compiler(),
    createDriver,
  });

  test('SQL Server, by name', () => {
    expect(() => storeWith(dialectOf(MssqlAdapter, MssqlQueryCompiler, MssqlIntrospector))).toThrow(
      /MssqlIntrospector.*another dialect/,
    );
  });

  test('a database that only writes its SQL as SQLite does', async () => {
    const { url } = await postgres();
    class OtherIntrospector extends SqliteIntrospector {}
    const createDriver = () =>
      new PostgresDialect({ pool: new pg.Pool({ connectionString: url }) }).createDriver();
    const store = storeWith(
      dialectOf(SqliteAdapter, SqliteQueryCompiler, OtherIntrospector, createDriver),
    );
    await expect(store.migrate()).rejects.toThrow(/OtherIntrospector.*another dialect/);
  });

  test('a driver that cannot parse its answer is not taken for another dialect', async () => {
    const outage = new SyntaxError('Unexpected token <');
    const createDriver = () =>
      Object.assign(new DummyDriver(), { acquireConnection: () => Promise.reject(outage) });
    const store = storeWith(
      dialectOf(SqliteAdapter, SqliteQueryCompiler, SqliteIntrospector, createDriver),
    );
    await expect(store.migrate()).rejects.toBe(outage);
  });

  test('a driver that does nothing', async () => {
    const store = storeWith(dialectOf(SqliteAdapter, SqliteQueryCompiler, SqliteIntrospector));
    await expect(store.migrate()).rejects.toThrow('has not made the tables');
  });

  test('a driver without `returning`, at each start', async () => {
    const store = storeWith(genericSqlite(sqlite().file, buildQueryFnAlt));
    for (const _ of [1, 2]) await expect(store.migrate()).rejects.toThrow('returning');
  });

  test('something other than a Kysely', () => {
    const dialect = new SqliteDialect({ database: new Database(':memory:') });
    expect(() => sqlStore(dialect)).toThrow('takes a Kysely instance');
  });
});
