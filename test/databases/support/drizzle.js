import { createRequire } from 'node:module';
import { createClient } from '@libsql/client';
import mysql from 'mysql2/promise';
import pg from 'pg';
import postgresJs from 'postgres';
import { filesIn } from '../../support/manual.js';
import { closing } from './databases.js';
import { load } from './load.js';

// Its ES module build cannot load its own dependencies.
const kit = createRequire(import.meta.url)('drizzle-kit/api');

/** The names under which package.json installs both ends of both ranges. */
export const DRIZZLE_VERSIONS = [
  'drizzle-orm-oldest',
  'drizzle-orm',
  'drizzle-orm-1-oldest',
  'drizzle-orm-1',
];

export const schemaOfDocs = (dialect) => filesIn('docs/database.md')[`server/${dialect}-schema.ts`];

const CLIENTS = {
  libsql: ({ url }) => closing(createClient({ url }), 'close'),
  d1: ({ binding }) => binding,
  'node-postgres': ({ url }) => closing(new pg.Pool({ connectionString: url })),
  'postgres-js': ({ url }) => closing(postgresJs(url)),
  'neon-http': ({ client }) => client,
  mysql2: ({ url }) => closing(mysql.createPool(url)),
};
/** Those of create-t3-app. */
const USUAL_DRIVERS = { sqlite: 'libsql', postgres: 'postgres-js', mysql: 'mysql2' };

/** Has drizzle-kit take the database from one schema to another. */
async function migrate({ dialect, query }, from, to) {
  const name = { sqlite: 'SQLite', postgres: '', mysql: 'MySQL' }[dialect];
  const snapshot = kit[`generate${name}DrizzleJson`];
  const statements = await kit[`generate${name}Migration`](
    await snapshot(from),
    await snapshot(to),
  );
  for (const statement of statements) await query(statement);
}

/** Before 0.34, a table takes its columns as an object, and each column takes its name. */
const inOldSyntax = (text) =>
  text
    .replace(/^import .* from ('drizzle-orm\/\w+-core');/m, '$&\nimport * as d from $1;')
    .replaceAll('(d) => ', '')
    .replace(/(\w+): d\.(\w+)\(/g, "$1: d.$2('$1', ");

/**
 * Opens the database with a schema's text, and migrates it there from the schema `from`.
 * `orm` is the name under which package.json installs the version of drizzle-orm to use.
 */
export async function openDrizzle(database, text, options = {}) {
  const { driver = USUAL_DRIVERS[database.dialect], orm = 'drizzle-orm', from = {} } = options;
  const { drizzle, drizzleStore, ...schema } = await load(
    `${orm.startsWith('drizzle-orm-oldest') ? inOldSyntax(text) : text}
    export { drizzle } from 'drizzle-orm/${driver}';
    export { drizzleStore } from 'trpc-essentials/drizzle';`,
    { 'drizzle-orm': orm },
  );
  // drizzle-kit reads only tables of the drizzle-orm that is installed beside it.
  await migrate(database, from, orm === 'drizzle-orm' ? schema : await load(text));
  const statements = [];
  const logger = { logQuery: (statement) => statements.push(statement) };
  const client = CLIENTS[driver](database);
  const takesOneArgument = orm.startsWith('drizzle-orm-1') && driver !== 'd1';
  const db = takesOneArgument
    ? drizzle({ client, logger })
    : drizzle(client, { schema, mode: 'default', logger });
  // Drizzle does not log a batch.
  const batch = db.batch?.bind(db);
  db.batch &&= (queries) => {
    statements.push(...queries.map((query) => query.toSQL().sql));
    return batch(queries);
  };
  const tables = {
    users: schema.users ?? schema.user,
    accounts: schema.accounts ?? schema.account,
    sessions: schema.essentialsSessions,
  };
  const store = (more) => drizzleStore(db, { ...tables, ...more });
  return { db, schema, tables, statements, store, drizzleStore };
}
