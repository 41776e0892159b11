import { DrizzleAdapter } from '@auth/drizzle-adapter';
import { betterAuth } from 'better-auth';
import { drizzleAdapter } from 'better-auth/adapters/drizzle';
import { sqlStore } from 'trpc-essentials/sql';
import { checkStore } from 'trpc-essentials/testing';
import { expect, onTestFinished, test } from 'vitest';
import { SECRET } from '../support/app.js';
import { plugInAuthenticator } from '../support/authenticator.js';
import { codeOf } from '../support/clients.js';
import { captureConsole } from '../support/console.js';
import { startPasswordless } from '../support/passwordless.js';
import { d1, mariadb, postgres, sqlite } from './support/databases.js';
import { openKysely } from './support/kysely.js';
import { migratedTables } from './support/migrated.js';
import { neonOverHttp } from './support/over-http.js';
import { PASSWORDLESS_STORES, passwordlessSchemaOf, STORES } from './support/stores.js';

const serializable = () => postgres({ isolation: 'serializable' });
const DATABASES = { sqlite, postgres, serializable, mariadb, d1, neonOverHttp };

test.each([
  ['sqlStore', 'serializable', 'pg'],
  ['sqlStore', 'mariadb', 'mysql2 without FOUND_ROWS'],
  ['sqlStore', 'd1', 'kysely-d1'],
  ['drizzleStore', 'sqlite', 'libsql'],
  ['drizzleStore', 'postgres', 'postgres-js'],
  ['drizzleStore', 'neonOverHttp', 'neon-http'],
  ['drizzleStore', 'mariadb', 'mysql2'],
  ['drizzleStore', 'd1', 'd1'],
  ['prismaStore', 'sqlite'],
  ['prismaStore', 'postgres'],
  ['prismaStore', 'mariadb'],
  ['prismaStore', 'd1'],
])(
  '%s on %s keeps the contract, and signs in by code and by passkey',
  async (name, database, driver) => {
    const store = await PASSWORDLESS_STORES[name](await DATABASES[database](), driver);
    const { newClient } = await startPasswordless(store);
    plugInAuthenticator().twist = { idBytes: 1023 };
    const { signInByCode, addPasskey, trpc } = newClient();
    const { user } = await signInByCode('ann@example.com');
    await addPasskey('Cl\u00e9 \u{1f511}');
    expect((await newClient().usePasskey()).user.id).toBe(user.id);
    expect((await trpc.account.identities.query()).map((one) => one.name)).toEqual([
      undefined,
      'Cl\u00e9 \u{1f511}',
    ]);
    await trpc.account.delete.mutate();
    expect(await store.passkeys.list(user.id)).toEqual([]);

    // The checks of passkeys need users, and contract.test.js has the checks of those.
    const { getOrCreateUser } = store.users;
    await checkStore({ challenges: store.challenges });
    await checkStore({ users: { getOrCreateUser }, passkeys: store.passkeys });
  },
);

test.each(['drizzleStore', 'prismaStore'])(
  '%s without the tables has neither part',
  async (name) => {
    expect(Object.keys(await STORES[name](sqlite()))).toEqual(['users', 'sessions', 'statements']);
  },
);

test.each([postgres, mariadb])(
  'on $name, a role that may not create the tables starts, and is told at first use',
  async (make) => {
    const database = await make();
    const { query, dialect } = database;
    const migrateAsOwner = sqlStore(openKysely(database).db).migrate;
    await migrateAsOwner();
    await query('drop table essentials_passkeys, essentials_challenges');
    const username = `app_${crypto.randomUUID().slice(0, 8)}`;
    const rights = 'grant select, insert, update, delete on';
    if (dialect === 'postgres') {
      await query(`create role ${username} login; revoke create on schema public from public`);
      await query(
        `${rights} all tables in schema public to ${username}; alter default privileges ${rights} tables to ${username}`,
      );
      onTestFinished(() => query(`drop owned by ${username}; drop role ${username}`));
    } else {
      await query(`create user ${username}@localhost`);
      await query(`${rights} ${database.name}.* to ${username}@localhost`);
      onTestFinished(() => query(`drop user ${username}@localhost`));
    }

    const printed = captureConsole();
    const url = Object.assign(new URL(database.url), { username }).href;
    const store = sqlStore(openKysely({ ...database, url }).db);
    await store.migrate();
    const { app, newClient } = await startPasswordless(store);
    const { trpc, signInByCode } = newClient();
    await trpc.auth.login.mutate({ token: 'ann' });
    expect(await trpc.account.identities.query()).toHaveLength(1);
    await trpc.account.delete.mutate();
    expect(printed).toEqual([]);

    expect(await codeOf(signInByCode('ann@example.com'))).toBe('INTERNAL_SERVER_ERROR');
    expect(app.events.at(-1).error.message).toContain('a role that may create tables');
    await migrateAsOwner();
    expect(await codeOf(signInByCode('ann@example.com'))).toBe('OK');
  },
);

/** create-t3-app's tables for that library, with our table of challenges. */
async function movedFrom(kind) {
  const [challenges] = passwordlessSchemaOf('postgres').split('export const essentialsPasskeys');
  const opened = await migratedTables(kind, await postgres(), (text) => text + challenges);
  const { db, tables, schema, drizzleStore } = opened;
  const all = { ...tables, challenges: schema.essentialsChallenges };
  const { newClient } = await startPasswordless(drizzleStore(db, all, { linkByEmail: ['email'] }));
  return { db, tables, signInByCode: (email) => newClient().signInByCode(email) };
}

test("a code opens the account of Auth.js's e-mail user, but not of a provider's unverified one", async () => {
  const { db, tables, signInByCode } = await movedFrom('auth');
  const adapter = DrizzleAdapter(db, { usersTable: tables.users, accountsTable: tables.accounts });
  const byMail = await adapter.createUser({ email: 'ann@example.com', emailVerified: new Date() });
  const byProvider = await adapter.createUser({ email: 'bob@example.com', emailVerified: null });
  await adapter.linkAccount({
    userId: byProvider.id,
    type: 'oauth',
    provider: 'discord',
    providerAccountId: '7',
  });
  expect(await signInByCode('Ann@example.com')).toMatchObject({
    user: { id: byMail.id },
    isNew: false,
  });
  expect(await codeOf(signInByCode('bob@example.com'))).toBe('CONFLICT');
});

test("a code opens the account of Better Auth's password user, whose unproven password then fails", async () => {
  captureConsole();
  const { db, signInByCode } = await movedFrom('better-auth');
  const { api } = betterAuth({
    secret: SECRET,
    baseURL: 'http://localhost',
    telemetry: { enabled: false },
    database: drizzleAdapter(db, { provider: 'pg' }),
    emailAndPassword: { enabled: true },
  });
  const body = { name: 'Ann Lee', email: 'ann@example.com', password: 'a password for the test' };
  const { user } = await api.signUpEmail({ body });
  expect((await signInByCode(body.email)).user).toMatchObject({
    id: user.id,
    email: body.email,
    firstName: 'Ann',
  });
  await expect(api.signInEmail({ body })).rejects.toThrow('Invalid email or password');
});
