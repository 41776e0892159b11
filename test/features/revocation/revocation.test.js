import { decodeJwt } from 'jose';
import { describe, expect, test, vi } from 'vitest';
import { z } from 'zod';
import { createApp, editableUsers, fakeSessions } from '../../support/app.js';
import { codeOf, connect, LINKS, request } from '../../support/clients.js';
import { advance, deferred, MINUTE, SECOND } from '../../support/clock.js';
import { serve } from '../../support/servers.js';

/** Two instances on one store. */
async function start(options) {
  advance();
  const shared = { sessions: fakeSessions(), users: editableUsers({ plan: 'free' }), ...options };
  const [here, there] = [createApp(shared), createApp(shared)];
  return { ...shared, here, there, ann: await here.login('ann') };
}
const hello = async (app, { token }) => codeOf((await app.caller(token)).hello());

test('without a store, logout leaves a copy of the token valid, and nothing can be revoked', async () => {
  const app = createApp();
  const ann = await app.login('ann');
  await (await app.caller(ann.token)).auth.logout();
  expect(await hello(app, ann)).toBe('OK');
  await expect(app.auth.revokeUser(ann.user.id)).rejects.toThrow('`sessions:');
  expect(app.router._def.procedures['auth.listSessions']).toBeUndefined();
});

test.each([
  ['logout', ({ auth }) => auth.logout()],
  ['logoutEverywhere', ({ auth }) => auth.logoutEverywhere()],
  ['revokeSession', async ({ auth }) => auth.revokeSession((await auth.listSessions())[0])],
  ['revokeUser', (_, app) => app.auth.revokeUser('ann')],
  ['a new login', ({ auth }) => auth.login({ token: 'ann' })],
])('%s holds at once here, and within recheckEvery elsewhere', async (_, end) => {
  const { here, there, ann } = await start();
  const bob = await here.login('bob');
  expect(await hello(there, ann)).toBe('OK');
  await end(await here.caller(ann.token), here);
  expect(await hello(here, ann)).toBe('UNAUTHORIZED');
  advance(10 * SECOND);
  await expect((await there.caller(ann.token)).hello()).rejects.toThrow('revoked');
  expect([await hello(here, bob), await hello(there, bob)]).toEqual(['OK', 'OK']);
});

test('a logout with an expired token ends the copy that has slid on', async () => {
  const { here, ann } = await start();
  advance(20 * MINUTE);
  const copy = await (await here.caller(ann.token)).auth.refresh();
  advance(20 * MINUTE);
  await (await here.caller(ann.token)).auth.logout();
  expect(await hello(here, copy)).toBe('UNAUTHORIZED');
});

test("listSessions shows the user's own live sessions, and only those can be revoked", async () => {
  const { here } = await start();
  const server = await serve(here);
  advance(31 * MINUTE);
  const loginWith = (token, agent) =>
    request(server, 'auth.login', { input: { token }, headers: { 'user-agent': agent } });
  const phone = await loginWith('ann', 'Phone');
  const createdAt = Date.now();
  advance(SECOND);
  await loginWith('ann', 'L'.repeat(999));
  const bob = await loginWith('bob', 'Other');
  advance(MINUTE);
  const { auth } = await here.caller(phone.token);
  expect(await auth.listSessions()).toEqual([
    expect.objectContaining({ userAgent: 'L'.repeat(256), current: false }),
    {
      id: decodeJwt(phone.token).sid,
      createdAt,
      lastSeenAt: Date.now(),
      userAgent: 'Phone',
      current: true,
    },
  ]);
  await auth.revokeSession({ id: decodeJwt(bob.token).sid });
  expect(await hello(here, bob)).toBe('OK');
});

test.each(Object.keys(LINKS))('logoutEverywhere drops the token with %s', async (link) => {
  const { trpc, tokens } = connect(await serve((await start()).here), { link });
  await trpc.auth.login.mutate({ token: 'ann' });
  await trpc.auth.logoutEverywhere.mutate();
  expect(await tokens.get()).toBeNull();
});

test('an instance looks a session up once per recheckEvery, however many requests come', async () => {
  const { sessions, users, there, ann } = await start();
  const getUser = vi.spyOn(users, 'getUser');
  const burst = () => Promise.all(Array.from({ length: 50 }, () => hello(there, ann)));
  for (const [ms, lookUps] of [
    [0, 1],
    [9999, 1],
    [1, 2],
  ]) {
    advance(ms);
    expect(new Set(await burst())).toEqual(new Set(['OK']));
    expect([sessions.lookUps, getUser.mock.calls.length]).toEqual([lookUps, lookUps]);
  }
});

test('an answer that was on its way does not undo a revocation', async () => {
  const { sessions, there, ann } = await start();
  const answer = deferred();
  const touch = vi.spyOn(sessions, 'touch').mockReturnValue(answer.promise);
  const early = hello(there, ann);
  await expect.poll(() => touch.mock.calls).toHaveLength(1);
  await there.auth.revokeUser('ann');
  answer.resolve(true);
  expect([await early, await hello(there, ann)]).toEqual(['UNAUTHORIZED', 'UNAUTHORIZED']);
});

describe.each([
  ['with', {}],
  ['without', { sessions: undefined }],
])('getUser, %s a store', (_, options) => {
  test('brings new roles and claims into the token, takes them away, and signs out a removed user', async () => {
    const { users, here, ann } = await start({
      claims: z.object({ plan: z.string() }),
      ...options,
    });
    const server = await serve(here);
    Object.assign(users.byId.get('ann'), { roles: ['admin'], plan: 'pro' });
    advance(10 * SECOND);
    const { data, token } = await request(server, 'admin.stats', ann);
    expect([data, decodeJwt(token)]).toMatchObject(['stats', { roles: ['admin'], plan: 'pro' }]);
    users.byId.get('ann').roles = [];
    advance(10 * SECOND);
    expect((await request(server, 'admin.stats', { token })).code).toBe('FORBIDDEN');
    users.byId.delete('ann');
    advance(10 * SECOND);
    expect(await request(server, 'hello', { token })).toMatchObject({
      status: 401,
      token: undefined,
    });
  });
});

describe.each([
  ['is down', () => Promise.reject(new Error('connect ECONNREFUSED db.internal'))],
  ['hangs', () => new Promise(() => {})],
])('when the store %s', (_, before) => {
  test('protected calls are unavailable, public ones answer, and nobody is signed out', async () => {
    const { sessions, here, ann } = await start();
    const { trpc, tokens } = connect(await serve(here), { link: 'httpBatchLink' });
    await tokens.set(ann.token);
    sessions.before = before;
    advance(10 * SECOND);
    const [secured, open, me] = await Promise.allSettled([
      trpc.hello.query(),
      trpc.who.query(),
      trpc.auth.me.query(),
    ]);
    expect([secured.reason.data.code, me.reason.data.code]).toEqual(
      Array(2).fill('SERVICE_UNAVAILABLE'),
    );
    expect(JSON.stringify(secured.reason.shape)).not.toContain('db.internal');
    expect(open.value).toBeNull();
    expect(await codeOf(here.auth.authenticate(await tokens.headers()))).toBe(
      'SERVICE_UNAVAILABLE',
    );
    expect(await tokens.get()).toBe(ann.token);
    expect(here.events.filter(({ type }) => type === 'outage')).toMatchObject([
      { source: 'sessions' },
    ]);
    sessions.before = undefined;
    advance(SECOND);
    expect(await trpc.hello.query()).toBe('ann');
  });

  test('a logout says that it was not recorded, and the next one records it', async () => {
    const { sessions, here, ann } = await start();
    const { trpc, tokens } = connect(await serve(here));
    await tokens.set(ann.token);
    sessions.before = before;
    expect(await codeOf(trpc.auth.logout.mutate())).toBe('SERVICE_UNAVAILABLE');
    expect(await tokens.get()).toBeNull();
    sessions.before = undefined;
    await trpc.auth.logout.mutate();
    expect(await hello(here, ann)).toBe('UNAUTHORIZED');
  });
});

test('revokeUser holds at once though the rows were gone before it', async () => {
  const { sessions, here, ann } = await start();
  sessions.rows.clear();
  await here.auth.revokeUser('ann');
  expect(await hello(here, ann)).toBe('UNAUTHORIZED');
});

test('a repeated logout costs no further query', async () => {
  const { sessions, here, ann } = await start();
  const revoke = vi.spyOn(sessions, 'revoke');
  for (let i = 0; i < 3; i++) await (await here.caller()).auth.logout({ token: ann.token });
  expect(revoke).toHaveBeenCalledOnce();
});

test('10,000 active sessions are each looked up once per recheckEvery', async () => {
  const verifiers = [{ name: 'any', verifyToken: async (subject) => ({ subject }) }];
  const { sessions, here } = await start({ verifiers });
  const tokens = [];
  for (let i = 0; i < 10_000; i++) tokens.push((await here.login(`user ${i}`)).token);
  advance(10 * SECOND);
  for (const token of [...tokens, ...tokens])
    await here.auth.authenticate({ authorization: `Bearer ${token}` });
  expect(sessions.lookUps).toBe(10_000);
});

test('a streamed query outlasts its token, but not its session', async () => {
  const { here, ann } = await start();
  const { trpc, tokens } = connect(await serve(here), { link: 'httpBatchStreamLink' });
  await tokens.set(ann.token);
  const stream = (await trpc.streamed.query())[Symbol.asyncIterator]();
  await expect.poll(() => here.counts.open).toBe(1);
  advance(31 * MINUTE);
  here.publish('still here');
  expect((await stream.next()).value).toBe('still here');
  await here.auth.revokeUser('ann');
  expect(await codeOf(stream.next())).toBe('UNAUTHORIZED');
});
