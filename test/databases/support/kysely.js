import { LibsqlDialect } from '@libsql/kysely-libsql';
import { Kysely, MysqlDialect, PostgresDialect, SqliteDialect } from 'kysely';
import { D1Dialect } from 'kysely-d1';
import { buildQueryFn, GenericSqliteDialect } from 'kysely-generic-sqlite';
import { NeonDialect } from 'kysely-neon';
import { PostgresJSDialect } from 'kysely-postgres-js';
import Database from 'libsql';
import mysql from 'mysql2';
import pg from 'pg';
import postgresJs from 'postgres';
import { closing } from './databases.js';

/** `build` decides from a statement's text or form whether to ask for its rows. */
export function genericSqlite(file, build = buildQueryFn) {
  const db = new Database(file);
  const all = (text, values = []) => db.prepare(text).all(values);
  const run = (text, values = []) => ({
    numAffectedRows: BigInt(db.prepare(text).run(values).changes),
  });
  return new GenericSqliteDialect(() => ({
    db,
    query: build({ all, run }),
    close: () => db.close(),
  }));
}

const DIALECTS = {
  libsql: ({ file }) => new SqliteDialect({ database: new Database(file) }),
  'kysely-generic-sqlite': ({ file }) => genericSqlite(file),
  'kysely-libsql': ({ url }) => new LibsqlDialect({ url }),
  'kysely-d1': ({ binding }) => new D1Dialect({ database: binding }),
  pg: ({ url }) => new PostgresDialect({ pool: new pg.Pool({ connectionString: url }) }),
  'postgres.camel': ({ url }) =>
    new PostgresJSDialect({
      postgres: postgresJs(url, { transform: postgresJs.camel, onnotice() {} }),
    }),
  'kysely-neon': ({ client }) => new NeonDialect({ neon: client }),
  mysql2: ({ url }) => new MysqlDialect({ pool: mysql.createPool(url) }),
  // As PlanetScale does, it counts the rows that an update has changed, not those that it has found.
  'mysql2 without FOUND_ROWS': ({ url }) =>
    new MysqlDialect({ pool: mysql.createPool({ uri: url, flags: ['-FOUND_ROWS'] }) }),
};
const USUAL_DRIVERS = { sqlite: 'libsql', postgres: 'pg', mysql: 'mysql2' };

export function openKysely(database, driver = USUAL_DRIVERS[database.dialect]) {
  const statements = [];
  const log = ({ query }) => void statements.push(query.sql);
  const db = closing(new Kysely({ dialect: DIALECTS[driver](database), log }), 'destroy');
  return { db, statements };
}
