import { AsyncLocalStorage } from 'node:async_hooks';
import { describe, expect, test, vi } from 'vitest';
import { createApp, editableUsers, fakeSessions } from '../../support/app.js';
import { codeOf } from '../../support/clients.js';
import { advance, deferred, SECOND } from '../../support/clock.js';

const anyone = [{ name: 'any', verifyToken: async (subject) => ({ subject }) }];

/** Logs people in on one instance, and gives a second that has seen none of them. */
async function start(count, options) {
  advance();
  const shared = { verifiers: anyone, sessions: fakeSessions(), storeTimeout: '50ms', ...options };
  const first = createApp(shared);
  const logins = [];
  for (let i = 0; i < count; i++) logins.push(await first.login(`user ${i}`));
  const app = createApp(shared);
  const call = ({ token }) => codeOf(app.auth.authenticate({ authorization: `Bearer ${token}` }));
  const callAll = async () => new Set(await Promise.all(logins.map(call)));
  return { ...shared, app, logins, call, callAll };
}

function stall(sessions) {
  const lock = deferred();
  sessions.before = () => lock.promise;
  return lock.resolve;
}

test.each([
  [20, 20],
  [300, 100],
])(
  'while the store stalls, %i sessions keep about %i look-ups outstanding',
  async (count, most) => {
    const { sessions, callAll } = await start(count);
    const release = stall(sessions);
    for (let second = 0; second < 8; second++) {
      expect(await callAll()).toEqual(new Set(['SERVICE_UNAVAILABLE']));
      advance(SECOND);
    }
    expect(sessions.lookUps).toBe(most + 1);
    release();
    await expect.poll(callAll).toEqual(new Set(['OK']));
    expect(sessions.lookUps).toBeLessThanOrEqual(count + 1);
  },
);

test('a late answer is used, but only until recheckEvery after its look-up began', async () => {
  const { app, sessions, logins, call } = await start(1);
  const answer = deferred();
  vi.spyOn(sessions, 'touch').mockReturnValueOnce(answer.promise);
  expect(await call(logins[0])).toBe('SERVICE_UNAVAILABLE');
  sessions.rows.clear();
  advance(500);
  answer.resolve(true);
  await expect.poll(() => call(logins[0])).toBe('OK');
  expect(sessions.touch).toHaveBeenCalledOnce();
  advance(9500);
  expect(await app.auth.authenticate({ authorization: `Bearer ${logins[0].token}` })).toBeNull();
});

test('a call does not take the answer of a look-up that began over recheckEvery before it', async () => {
  const { app, sessions, logins } = await start(1, { storeTimeout: '20s' });
  const user = () => app.auth.authenticate({ authorization: `Bearer ${logins[0].token}` });
  const answer = deferred();
  vi.spyOn(sessions, 'touch').mockReturnValueOnce(answer.promise);
  const early = user();
  await expect.poll(() => sessions.touch).toHaveBeenCalledOnce();
  sessions.rows.clear();
  advance(11 * SECOND);
  const late = user();
  await new Promise(setImmediate);
  answer.resolve(true);
  await early;
  expect(await late).toBeNull();
});

test('look-ups that are lost for good do not hold their sessions back', async () => {
  const { sessions, callAll } = await start(150);
  stall(sessions);
  await callAll();
  sessions.before = undefined;
  for (let second = 0; second < 10; second++) {
    advance(SECOND);
    await callAll();
  }
  advance(SECOND);
  expect(await callAll()).toEqual(new Set(['OK']));
});

test('storeTimeout lets a call wait for a database that is waking', async () => {
  const { app, sessions, logins, call } = await start(1, { storeTimeout: '10s' });
  await call(logins[0]);
  advance(10 * SECOND);
  const now = Date.now();
  vi.useRealTimers();
  vi.useFakeTimers({ now });
  sessions.before = () => new Promise((resolve) => setTimeout(resolve, 4000));
  const calls = Promise.all([call(logins[0]), codeOf(app.login('newcomer'))]);
  await vi.advanceTimersByTimeAsync(5000);
  expect(await calls).toEqual(['OK', 'OK']);
});

test('a timeout names who is slow, and the option', async () => {
  const users = { ...editableUsers(), getUser: () => new Promise(() => {}) };
  const { app, callAll } = await start(1, { users });
  await callAll();
  expect(app.events).toMatchObject([
    {
      type: 'outage',
      source: 'users',
      error: { message: expect.stringContaining('`storeTimeout`') },
    },
  ]);
});

test("a look-up that had to wait still runs in its own request's async context", async () => {
  const request = new AsyncLocalStorage();
  const users = editableUsers();
  const getUser = async (id) => {
    await new Promise(setImmediate);
    return request.getStore() === id ? users.getUser(id) : null;
  };
  const { app, logins } = await start(250, { users: { ...users, getUser }, storeTimeout: '10s' });
  const found = await Promise.all(
    logins.map(({ token, user }) =>
      request.run(user.id, () => app.auth.authenticate({ authorization: `Bearer ${token}` })),
    ),
  );
  expect(found).toEqual(logins.map(({ user }) => user));
});

describe('with a store that takes batches', () => {
  function batching() {
    const [sessions, users] = [fakeSessions(), editableUsers()];
    sessions.touch.many = vi.fn(async (touches) =>
      touches.map(({ id }) => id).filter((id) => sessions.rows.has(id)),
    );
    users.getUser.many = vi.fn(async (ids) =>
      ids.flatMap((id) => users.byId.get(id) ?? []).reverse(),
    );
    return { sessions, users, storeTimeout: '20s' };
  }

  test('look-ups that are due together share statements, and each gets its own answer', async () => {
    const { app, sessions, users, logins } = await start(250, batching());
    const user = ({ token }) => app.auth.authenticate({ authorization: `Bearer ${token}` });
    await Promise.all(logins.map(user));
    advance(10 * SECOND);
    vi.clearAllMocks();
    await sessions.revoke('user 1');
    users.byId.delete('user 2');
    users.byId.get('user 3').roles = ['admin'];
    const expected = logins.map(({ user }) => user);
    expected.splice(1, 3, null, null, { ...expected[3], roles: ['admin'] });
    expect(await Promise.all(logins.map(user))).toEqual(expected);
    for (const { many } of [sessions.touch, users.getUser]) {
      expect(many.mock.calls.map(([items]) => items.length)).toEqual([100, 100, 50]);
    }
  });

  test('an app that replaces getUser is asked itself', async () => {
    const given = batching();
    const { app, logins } = await start(5, {
      ...given,
      users: { ...given.users, getUser: () => null },
    });
    const user = ({ token }) => app.auth.authenticate({ authorization: `Bearer ${token}` });
    expect(await Promise.all(logins.map(user))).toEqual(Array(5).fill(null));
  });
});

test('lost look-ups of sessions that were revoked meanwhile give their places back', async () => {
  const { app, sessions, logins, call } = await start(101, { storeTimeout: '500ms' });
  const [last, ...others] = logins;
  const touch = vi.spyOn(sessions, 'touch').mockReturnValue(new Promise(() => {}));
  const calls = Promise.all(others.map(call));
  await expect.poll(() => touch).toHaveBeenCalledTimes(100);
  for (const { user } of others) await app.auth.revokeUser(user.id);
  await calls;
  touch.mockRestore();
  advance(2 * SECOND);
  expect(await call(last)).toBe('OK');
});

test('a logout that the store records too late for its call still gives its event', async () => {
  const { app, sessions, logins } = await start(1);
  const { auth } = await app.caller(logins[0].token);
  const release = stall(sessions);
  expect(await codeOf(auth.logout())).toBe('SERVICE_UNAVAILABLE');
  release();
  await expect.poll(() => app.events.map(({ type }) => type)).toEqual(['outage', 'logout']);
});

test.each(['recheckEvery', 'storeTimeout'])(
  'a function that returns a wrong %s fails the call by name, and leaves no rejection unhandled',
  async (option) => {
    const sessions = fakeSessions();
    const { token } = await createApp({ sessions }).login('ann');
    const { auth } = createApp({ sessions, [option]: () => '10' });
    await expect(auth.authenticate({ authorization: `Bearer ${token}` })).rejects.toThrow(option);
    expect(sessions.lookUps).toBe(0);
  },
);

test('a look-up that finds the queue full is refused at once, and is not reported as a timeout', async () => {
  const { app, sessions, logins, call } = await start(10_101, { storeTimeout: '1h' });
  const release = stall(sessions);
  const calls = logins.map(call);
  expect(await Promise.race(calls)).toBe('SERVICE_UNAVAILABLE');
  expect(app.events.map(({ error }) => error.message)).toEqual([
    expect.stringContaining('So many look-ups are waiting'),
  ]);
  release();
  await Promise.all(calls);
});
