import { expect, test } from 'vitest';
import { createApp, fakeSessions } from './support/app.js';
import { codeOf, holdingFetch } from './support/clients.js';
import { advance, MINUTE } from './support/clock.js';
import { serve } from './support/servers.js';

/** The five rules of "A simple client" in docs/protocol.md, with nothing of this package or tRPC. */
function simpleClient(url, fetch) {
  let stored = null;

  async function call(path, init, sent = stored) {
    const headers = { 'Content-Type': 'application/json' };
    if (sent) headers.Authorization = `Bearer ${sent}`;
    const response = await fetch(`${url}/${path}`, { ...init, headers });
    if (sent && sent === stored) {
      const fresh = response.headers.get('Authorization');
      if (fresh) stored = fresh.slice('Bearer '.length);
      if (response.headers.get('Essentials-Session')?.startsWith('[refused ')) stored = null;
    }
    const { result, error } = await response.json();
    if (error) throw Object.assign(new Error(error.message), { code: error.data.code });
    return result.data;
  }

  const post = (path, input, token) =>
    call(path, { method: 'POST', body: JSON.stringify(input) }, token);

  return {
    isSignedIn: () => stored !== null,
    query: (path, input) =>
      call(input ? `${path}?input=${encodeURIComponent(JSON.stringify(input))}` : path),
    async login(token) {
      stored = (await post('auth.login', { token })).token;
    },
    async logout() {
      const token = stored;
      stored = null;
      await post('auth.logout', {}, token);
    },
  };
}

async function start() {
  const sessions = fakeSessions();
  const { url } = await serve(createApp({ sessions }));
  const network = holdingFetch();
  const client = simpleClient(url, network);
  await client.login('ann');
  return { client, network, sessions };
}

test('logs in, changes user and logs out', async () => {
  const { client, sessions } = await start();
  expect(await client.query('auth.me')).toMatchObject({ firstName: 'ann' });
  await client.login('bob');
  expect([await client.query('hello'), sessions.rows.size]).toEqual(['bob', 1]);
  await client.logout();
  expect([await client.query('auth.me'), sessions.rows.size]).toEqual([null, 0]);
});

test('stays signed in while it makes calls, even ones that fail', async () => {
  const { client } = await start();
  advance(20 * MINUTE);
  await client.query('hello');
  advance(20 * MINUTE);
  expect(await codeOf(client.query('admin.stats'))).toBe('FORBIDDEN');
  advance(20 * MINUTE);
  expect(await client.query('hello')).toBe('ann');
});

test.each([
  ['protected', 'hello', 'UNAUTHORIZED'],
  ['public', 'who', 'OK'],
])('learns of an expiry from a %s call', async (_, path, code) => {
  const { client } = await start();
  advance(31 * MINUTE);
  expect([await codeOf(client.query(path)), client.isSignedIn()]).toEqual([code, false]);
});

test("keeps its token through the app's own 401, a failed login and an outage", async () => {
  const { client, sessions } = await start();
  expect(await codeOf(client.query('refuse', 'UNAUTHORIZED'))).toBe('UNAUTHORIZED');
  expect(await codeOf(client.login('nobody'))).toBe('UNAUTHORIZED');
  sessions.before = () => Promise.reject(new Error('down'));
  advance(MINUTE);
  expect(await codeOf(client.query('hello'))).toBe('SERVICE_UNAVAILABLE');
  sessions.before = undefined;
  advance(MINUTE);
  expect(await client.query('hello')).toBe('ann');
});

test('a late refresh does not undo a logout', async () => {
  const { client, network } = await start();
  const deliver = await network.hold(() => client.query('hello'));
  await client.logout();
  expect([await deliver(), client.isSignedIn()]).toEqual(['OK', false]);
});

test('a late refusal does not undo a login', async () => {
  const { client, network } = await start();
  advance(31 * MINUTE);
  const deliver = await network.hold(() => client.query('hello'));
  await client.login('bob');
  expect([await deliver(), await client.query('hello')]).toEqual(['UNAUTHORIZED', 'bob']);
});
