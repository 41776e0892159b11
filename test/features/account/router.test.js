import { memoryUsers } from 'trpc-essentials';
import { createAuthStore, createTokenStore, needsRecentLogin } from 'trpc-essentials/client';
import { sqlStore } from 'trpc-essentials/sql';
import { mockVerifier } from 'trpc-essentials/testing';
import { describe, expect, test } from 'vitest';
import { createApp, editableUsers, fakeSessions, people } from '../../support/app.js';
import { browserFetch, codeOf, connect, listenTo, request } from '../../support/clients.js';
import { advance, MINUTE } from '../../support/clock.js';
import { emptyDatabase } from '../../support/database.js';
import { serve } from '../../support/servers.js';

const verifiers = () => [people(), mockVerifier({ second: {}, third: {} }, { name: 'other' })];

async function start(options) {
  const app = createApp({
    account: 'account',
    users: memoryUsers(),
    verifiers: verifiers(),
    ...options,
  });
  const server = await serve(app);
  async function signIn(token, { cookie, ...how } = {}) {
    const tokens = createTokenStore({ cookie });
    const client = connect(server, { tokens, fetch: cookie ? browserFetch() : undefined, ...how });
    return { ...client, ...(await client.trpc.auth.login.mutate({ token })) };
  }
  return { app, server, signIn };
}

async function sqlParts() {
  const { users, sessions, migrate } = sqlStore((await emptyDatabase())());
  await migrate();
  return { users, sessions };
}

test('nothing of it is reachable unless the app mounts it', async () => {
  const { trpc } = await (await start({ account: undefined })).signIn('ann');
  const calls = [
    trpc.account.delete.mutate(),
    trpc.auth.delete.mutate(),
    trpc.auth.identities.query(),
  ];
  expect(await Promise.all(calls.map(codeOf))).toEqual(Array(3).fill('NOT_FOUND'));
});

test("a user lists and removes their ways in, but not the last, and not another user's", async () => {
  const { signIn } = await start(await sqlParts());
  const [ann, bob] = [await signIn('ann'), await signIn('bob')];
  await ann.trpc.auth.link.mutate({ token: 'second' });
  await bob.trpc.auth.link.mutate({ token: 'third' });
  const listed = await ann.trpc.account.identities.query();
  expect(listed).toEqual(
    ['mock', 'other'].map((identityProvider) => ({ id: expect.any(String), identityProvider })),
  );
  const unlink = ({ trpc }, { id }) => codeOf(trpc.account.unlink.mutate({ id }));
  expect([await unlink(bob, listed[0]), await unlink(ann, { id: 7 })]).toEqual([
    'NOT_FOUND',
    'BAD_REQUEST',
  ]);
  expect((await Promise.all(listed.map((one) => unlink(ann, one)))).sort()).toEqual([
    'CONFLICT',
    'OK',
  ]);
  expect(await ann.trpc.account.identities.query()).toHaveLength(1);
  expect(await bob.trpc.account.identities.query()).toHaveLength(2);
});

test('an identity at a provider that the app has dropped is no way in', async () => {
  const users = memoryUsers();
  const { trpc, user } = await (await start({ users })).signIn('ann');
  users.linkIdentity(user.id, { identityProvider: 'dropped', subject: '1' });
  const [own, dropped] = await trpc.account.identities.query();
  expect(await codeOf(trpc.account.unlink.mutate(own))).toBe('CONFLICT');
  expect(await codeOf(trpc.account.unlink.mutate(dropped))).toBe('OK');
});

describe.each([
  ['a SQL store', sqlParts],
  ['its users alone', async () => ({ users: (await sqlParts()).users })],
  ['memoryUsers and a session store', () => ({ sessions: fakeSessions() })],
  ['memoryUsers alone', () => ({})],
])('with %s, a deletion', (_, parts) => {
  test("ends the user's every session, socket and subscription at once, and nobody else's", async () => {
    const { app, server, signIn } = await start(await parts());
    const [laptop, phone, bob] = [await signIn('ann'), await signIn('ann'), await signIn('bob')];
    const socket = await signIn('ann', { link: 'ws' });
    const heard = listenTo(socket.trpc.feed);
    await expect.poll(() => app.counts.open).toBe(1);
    await laptop.trpc.account.delete.mutate();

    expect(await laptop.tokens.get()).toBeNull();
    for (const { token } of [laptop, phone]) {
      expect((await request(server, 'hello', { token })).code).toBe('UNAUTHORIZED');
    }
    await expect.poll(() => app.counts.open).toBe(0);
    expect([await codeOf(socket.trpc.hello.query()), heard.texts]).toEqual(['UNAUTHORIZED', []]);
    expect(await bob.trpc.hello.query()).toBe('bob');
    const again = await signIn('ann');
    expect([again.isNew, again.user.id === laptop.user.id, await again.trpc.hello.query()]).toEqual(
      [true, false, 'ann'],
    );
  });
});

test.each([
  ['httpLink', false],
  ['httpBatchLink', true],
  ['httpBatchStreamLink', false],
  ['httpBatchStreamLink', true],
  ['ws', false],
])(
  'a deletion over %s (cookie: %s) signs the client out, and not as an expiry',
  async (link, cookie) => {
    const { signIn } = await start({ account: 'settings', cookie, sessions: fakeSessions() });
    const { trpc, tokens } = await signIn('ann', { link, cookie });
    const store = createAuthStore({ client: trpc.auth, tokens });
    expect((await store.ready()).status).toBe('authenticated');
    await trpc.settings.delete.mutate();
    expect([await tokens.expiresAt(), await store.ready()]).toEqual([
      null,
      { status: 'unauthenticated', user: null },
    ]);
  },
);

test('a deletion sends one `logout` event for each session', async () => {
  const { app, signIn } = await start(await sqlParts());
  const [laptop, phone] = [await signIn('ann'), await signIn('ann')];
  await laptop.trpc.account.delete.mutate();
  const ended = (type) =>
    app.events
      .filter((event) => event.type === type)
      .map(({ sessionId }) => sessionId)
      .sort();
  expect(ended('logout')).toEqual(ended('login'));
  await codeOf(phone.trpc.hello.query());
  expect(ended('logout')).toHaveLength(2);
});

test('a deletion that fails leaves the user signed in', async () => {
  const users = { ...memoryUsers(), deleteUser: () => Promise.reject(new Error('A foreign key.')) };
  const { trpc } = await (await start({ users, sessions: fakeSessions() })).signIn('ann');
  expect([await codeOf(trpc.account.delete.mutate()), await trpc.hello.query()]).toEqual([
    'SERVICE_UNAVAILABLE',
    'ann',
  ]);
});

test('a session that another instance has revoked changes nothing', async () => {
  const [users, sessions] = [memoryUsers(), fakeSessions()];
  const { trpc, user } = await (await start({ users, sessions })).signIn('ann');
  sessions.rows.clear();
  expect(await codeOf(trpc.account.delete.mutate())).toBe('UNAUTHORIZED');
  expect(users.listIdentities(user.id)).toHaveLength(1);
});

test.each([
  ['listIdentities', ({ identities }) => identities.query()],
  ['unlinkIdentity', ({ unlink }) => unlink.mutate({ id: 'a' })],
  ['deleteUser', (account) => account.delete.mutate()],
])('a service without %s gets an error that names it', async (method, call) => {
  const { trpc } = await (await start({ users: editableUsers() })).signIn('ann');
  await expect(call(trpc.account)).rejects.toThrow(`\`users.${method}\``);
});

test.each([
  [undefined, undefined],
  [true, true],
])("`isNew: %s` on the user of the app's own service gives %s", async (isNew, expected) => {
  const result = await (await start({ users: editableUsers({ isNew }) })).signIn('ann');
  expect([result.isNew, 'isNew' in result.user]).toEqual([expected, false]);
});

describe('a login that is too old', () => {
  const errorOf = (call) => call.catch((error) => error);

  test('is told from a missing role, and `recentLogin` sets the limit', async () => {
    const { trpc } = await (await start({ recentLogin: '10m' })).signIn('ann');
    advance(9 * MINUTE);
    await trpc.auth.link.mutate({ token: 'second' });
    advance(2 * MINUTE);
    const [{ id }] = await trpc.account.identities.query();
    const calls = [
      trpc.account.delete.mutate(),
      trpc.account.unlink.mutate({ id }),
      trpc.auth.link.mutate({ token: 'third' }),
      trpc.admin.stats.query(),
    ];
    const errors = await Promise.all(calls.map(errorOf));
    expect(errors.map((error) => error.data.code)).toEqual(Array(4).fill('FORBIDDEN'));
    expect([...errors, null].map(needsRecentLogin)).toEqual([true, true, true, false, false]);
    expect(() => createApp({ recentLogin: 300 })).toThrow('`recentLogin` must be a duration');
  });

  test('is renewed by any identity of the same user, and by nobody else', async () => {
    const users = memoryUsers();
    const { signIn } = await start({ users });
    await signIn('bob');
    const { trpc, tokens, user } = await signIn('ann');
    const store = createAuthStore({ client: trpc.auth, tokens });
    await trpc.auth.link.mutate({ token: 'second' });
    advance(6 * MINUTE);
    for (const token of ['bob', 'third']) {
      expect(await codeOf(store.login(token, { reauthenticate: true }))).toBe('CONFLICT');
    }
    expect(users.findUser({ identityProvider: 'other', subject: 'third' })).toBeNull();
    expect(needsRecentLogin(await errorOf(trpc.account.delete.mutate()))).toBe(true);
    expect((await store.login('second', { reauthenticate: true })).id).toBe(user.id);
    await trpc.account.delete.mutate();
    expect(await codeOf(store.login('ann', { reauthenticate: true }))).toBe('UNAUTHORIZED');
  });

  test('is not renewed by another person where the service has no `findUser`', async () => {
    const { trpc } = await (await start({ users: editableUsers() })).signIn('ann');
    expect(await codeOf(trpc.auth.login.mutate({ token: 'bob', reauthenticate: true }))).toBe(
      'CONFLICT',
    );
    expect(await trpc.hello.query()).toBe('ann');
  });
});
