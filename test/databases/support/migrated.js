import { openDrizzle, schemaOfDocs } from './drizzle.js';
import { t3Template } from './load.js';

/** create-t3-app's Drizzle tables for `auth` (Auth.js) or `better-auth`, with our session table. */
export async function migratedTables(kind, database, change = (text) => text) {
  const t3 = t3Template(`src/server/db/schema-drizzle/with-${kind}-${database.dialect}.ts`);
  const docs = schemaOfDocs(database.dialect);
  const ours = docs.slice(docs.indexOf('export const essentialsSessions'));
  const text =
    t3 + (t3.includes('createTable') ? ours : ours.replace('createTable', 'sqliteTable'));
  const opened = await openDrizzle(database, change(text));
  const { db, tables, drizzleStore } = opened;

  /** Writes a user and their account, as the old library would have. */
  async function addUser(user, provider, subject, idToken) {
    const times = { createdAt: new Date(), updatedAt: new Date() };
    const emailVerified = kind === 'auth' ? null : false;
    await db.insert(tables.users).values({ name: 'Old Name', emailVerified, ...times, ...user });
    const account =
      kind === 'auth'
        ? {
            type: provider === 'passkey' ? 'webauthn' : 'oidc',
            provider,
            providerAccountId: subject,
            id_token: idToken,
          }
        : { id: crypto.randomUUID(), providerId: provider, accountId: subject, idToken, ...times };
    await db.insert(tables.accounts).values({ userId: user.id, ...account });
  }

  const usersWith = (options) => drizzleStore(db, tables, options).users;
  return { ...opened, ...opened.store(), addUser, usersWith };
}
