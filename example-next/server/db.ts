import { Kysely, PostgresDialect, SqliteDialect } from 'kysely';
import Database from 'libsql';
import pg from 'pg';
import { sqlStore } from 'trpc-essentials/sql';

interface Tables {
  notes: { id: string; user_id: string; text: string; created_at: string };
  essentials_users: { id: string; email: string | null; first_name: string | null };
}

function dialect() {
  const { DATABASE_URL, SQLITE_FILE } = process.env;
  if (!DATABASE_URL) {
    return new SqliteDialect({ database: async () => new Database(SQLITE_FILE || 'example.db') });
  }
  const pool = new pg.Pool({ connectionString: DATABASE_URL, connectionTimeoutMillis: 5000 });
  // Without listeners, a database restart would end the process.
  pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}));
  return new PostgresDialect({ pool });
}

// Next.js loads a module once for pages, once for routes, and again after each edit.
const shared = globalThis as { db?: Kysely<Tables> };
shared.db ??= new Kysely<Tables>({ dialect: dialect() });

export const db = shared.db;
export const store = sqlStore(db, {
  // Only verifiers whose addresses you trust. Delete the demo's with it.
  linkByEmail: ['email', 'google', 'demo', 'second-demo'],
  newUser: ({ identityProvider, subject }) => ({
    roles: identityProvider === 'demo' && subject === 'admin' ? ['admin'] : [],
  }),
  // With the user's ID as the note's, a second run after a crash adds nothing.
  onSignUp: ({ id }) =>
    db
      .insertInto('notes')
      .values({ id, user_id: id, text: 'Welcome to Notes', created_at: new Date().toISOString() })
      .onConflict((conflict) => conflict.doNothing())
      .execute(),
});

export const users = {
  ...store.users,
  async deleteUser(id: string) {
    await db.deleteFrom('notes').where('user_id', '=', id).execute();
    return store.users.deleteUser(id);
  },
};

export async function migrate() {
  await store.migrate();
  await db.schema
    .createTable('notes')
    .ifNotExists()
    .addColumn('id', 'text', (column) => column.primaryKey())
    .addColumn('user_id', 'text', (column) => column.notNull())
    .addColumn('text', 'text', (column) => column.notNull())
    .addColumn('created_at', 'text', (column) => column.notNull())
    .execute();
}
