import { createRequire } from 'node:module';
import * as kysely from 'kysely';
import { sqlStore } from 'trpc-essentials/sql';
import { expect, test } from 'vitest';
import { createApp } from '../../support/app.js';
import { codeOf } from '../../support/clients.js';
import { advance, MINUTE, SECOND } from '../../support/clock.js';
import { emptyDatabase } from '../../support/database.js';
import { person } from '../../support/records.js';

const { CamelCasePlugin, sql } = kysely;
// Kysely 0.29 moved it.
const Migrator = kysely.Migrator ?? createRequire(import.meta.url)('kysely/migration').Migrator;

async function start(plugins) {
  const open = await emptyDatabase();
  const db = open(plugins);
  const store = sqlStore(db);
  await store.migrate();
  const rows = async (table) =>
    (await sql`select * from ${sql.raw(`essentials_${table}`)}`.execute(db)).rows;
  const { users, sessions } = store;
  return { open, db, rows, users, sessions, app: createApp({ users, sessions }) };
}

test("migrate runs twice and from several instances at once, beside the app's own migrations", async () => {
  const open = await emptyDatabase();
  const db = open();
  const up = (own) => own.schema.createTable('users').addColumn('id', 'text').execute();
  const migrator = new Migrator({ db, provider: { getMigrations: async () => ({ one: { up } }) } });
  await migrator.migrateToLatest();
  await Promise.all([db, open(), open(), open()].map((instance) => sqlStore(instance).migrate()));
  const { id } = await sqlStore(db).users.getOrCreateUser(person());
  await sqlStore(db).migrate();
  expect(await sqlStore(db).users.getUser(id)).toMatchObject({ id });
  expect(await migrator.migrateToLatest()).toEqual({ results: [] });
  expect((await db.introspection.getTables()).map(({ name }) => name).sort()).toEqual([
    'essentials_challenges',
    'essentials_identities',
    'essentials_migrations',
    'essentials_passkeys',
    'essentials_sessions',
    'essentials_users',
    'users',
  ]);
});

test('a person is keyed by provider and subject, never by address', async () => {
  const { users } = await start();
  const ids = [];
  for (const more of [
    {},
    { email: 'new@example.com' },
    { subject: '2' },
    { identityProvider: 'apple' },
    { subject: '01' },
  ]) {
    ids.push((await users.getOrCreateUser(person(more))).id);
  }
  expect(ids.map((id) => ids.indexOf(id))).toEqual([0, 0, 2, 3, 4]);
  expect(ids[0]).toMatch(/^[\da-f-]{36}$/);
});

test('names and address follow the provider, and what it omits erases nothing', async () => {
  const { users } = await start([new CamelCasePlugin()]);
  const { id } = await users.getOrCreateUser(person());
  await users.setRoles(id, ['admin']);
  const changed = {
    firstName: `Zoë\0 '); drop table x; --`,
    lastName: '',
    email: null,
    unverifiedEmail: 'x@example.com',
  };
  const user = await users.getOrCreateUser(person(changed));
  expect(user).toEqual({
    id,
    email: 'ann@example.com',
    firstName: `Zoë '); drop table x; --`,
    lastName: 'Lee',
    identityProvider: 'google',
    roles: ['admin'],
  });
  expect(await users.getUser(id)).toEqual(user);
});

test('ten first logins at once, on two instances, make one user', async () => {
  const { open, app, rows } = await start();
  const { users, sessions } = sqlStore(open());
  const apps = [app, createApp({ users, sessions })];
  const results = await Promise.all(Array.from({ length: 10 }, (_, i) => apps[i % 2].login('ann')));
  expect(new Set(results.map(({ user }) => user.id)).size).toBe(1);
  expect([(await rows('users')).length, (await rows('sessions')).length]).toEqual([1, 10]);
});

test("an identity links to one user, and never to someone else's", async () => {
  const { users } = await start();
  const [ann, bob] = [
    await users.getOrCreateUser(person()),
    await users.getOrCreateUser(person({ subject: '2' })),
  ];
  const second = person({ identityProvider: 'github' });
  expect([
    await users.linkIdentity(ann.id, second),
    await users.linkIdentity(ann.id, second),
  ]).toEqual([true, true]);
  expect([
    await users.linkIdentity(bob.id, second),
    await users.linkIdentity(bob.id, person()),
  ]).toEqual([false, false]);
  expect((await users.getOrCreateUser(second)).id).toBe(ann.id);
  await expect(users.linkIdentity('nobody', person({ subject: '3' }))).rejects.toThrow(
    /foreign key/i,
  );
});

test('roles reach a live session, and a deleted user leaves nothing behind', async () => {
  const { app, users, rows } = await start();
  const { token, user } = await app.login('ann');
  const stats = async () => {
    advance(10 * SECOND);
    return codeOf((await app.caller(token)).admin.stats());
  };
  expect([await users.setRoles(user.id, ['admin']), await stats()]).toEqual([true, 'OK']);
  expect([await users.deleteUser(user.id), await stats()]).toEqual([true, 'UNAUTHORIZED']);
  expect((await Promise.all(['users', 'identities', 'sessions'].map(rows))).flat()).toEqual([]);
  expect([await users.setRoles(user.id, []), await users.deleteUser(user.id)]).toEqual([
    false,
    false,
  ]);
  expect((await app.login('ann')).user.id).not.toBe(user.id);
});

test('sessions are listed, revoked and pruned, and no token is stored', async () => {
  const { app, sessions, rows } = await start();
  advance();
  const [active, , bob] = [await app.login('ann'), await app.login('ann'), await app.login('bob')];
  const createdAt = Date.now();
  expect(
    JSON.stringify(await Promise.all(['users', 'identities', 'sessions'].map(rows))),
  ).not.toContain('eyJ');
  expect(await sessions.revoke(active.user.id, (await sessions.list(bob.user.id))[0].id)).toEqual(
    [],
  );
  await app.auth.revokeUser(bob.user.id);
  advance(20 * MINUTE);
  const { auth } = await app.caller(active.token);
  await auth.refresh();
  expect(await sessions.prune()).toBe(0);
  advance(20 * MINUTE);
  expect(await sessions.prune()).toBe(1);
  expect(await auth.listSessions()).toEqual([
    { id: expect.any(String), createdAt, lastSeenAt: Date.now(), userAgent: null, current: true },
  ]);
});
