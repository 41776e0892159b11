import { runInNewContext } from 'node:vm';
import { createTokenStore } from 'trpc-essentials/client';
import { describe, expect, test, vi } from 'vitest';
import { andThen } from '../../src/core/limits.js';
import { createApp, fakeSessions, people } from '../support/app.js';
import { browserFetch, codeOf, connect, request } from '../support/clients.js';
import { serve } from '../support/servers.js';

describe('the work of one request', () => {
  const count = (codes) =>
    codes.reduce((all, code) => Object.assign(all, { [code]: (all[code] ?? 0) + 1 }), {});

  test.each([
    ['httpBatchLink', false],
    ['httpBatchStreamLink', true],
    ['ws', false],
  ])('over %s, a batch makes ten logins at most', async (link, cookie) => {
    const verifier = people();
    const verify = vi.spyOn(verifier, 'verifyToken');
    const server = await serve(createApp({ verifiers: [verifier], cookie }));
    const { trpc } = connect(server, {
      link,
      fetch: browserFetch(),
      tokens: createTokenStore({ cookie }),
    });
    const logins = Array.from({ length: 40 }, (_, i) =>
      trpc.auth.login.mutate({ token: 'ann', nonce: `${i}` }),
    );
    expect(count(await Promise.all(logins.map(codeOf)))).toEqual({ OK: 10, TOO_MANY_REQUESTS: 30 });
    expect(verify).toHaveBeenCalledTimes(10);
    expect(await codeOf(trpc.auth.login.mutate({ token: 'bob' }))).toBe('OK');
  });

  test("the app's own logins and link count too, and so do calls to the store", async () => {
    const app = createApp({ sessions: fakeSessions() });
    const caller = await app.caller((await app.login('ann')).token);
    const many = (length, call) =>
      Promise.all(Array.from({ length }, () => codeOf(call()))).then(count);
    expect(await many(300, () => caller.auth.listSessions())).toEqual({
      OK: 200,
      TOO_MANY_REQUESTS: 100,
    });
    expect(await many(12, () => caller.auth.link({ token: 'ann' }))).toEqual({
      OK: 10,
      TOO_MANY_REQUESTS: 2,
    });
    expect(await many(12, () => caller.signIn('ann'))).toEqual({ OK: 10, TOO_MANY_REQUESTS: 2 });
  });

  test('listSessions gives the newest hundred, and the current one', async () => {
    const sessions = fakeSessions();
    const app = createApp({ sessions });
    const { token } = await app.login('ann');
    [...sessions.rows.values()][0].createdAt = 0;
    for (let i = 0; i < 120; i++) await app.login('ann');
    const listed = await (await app.caller(token)).auth.listSessions();
    expect([listed.length, listed.at(-1).current]).toEqual([101, true]);
  });

  test.each(['token', 'ended'])(
    'of 300 stray %s cookies, a response clears those of eight sessions',
    async (kind) => {
      const cookie = Array.from({ length: 300 }, (_, i) => `essentials-${kind}.s${i}=1`).join('; ');
      const { headers } = await request(await serve(createApp({ cookie: true })), 'who', {
        headers: { cookie },
      });
      expect(headers.getSetCookie()).toHaveLength(kind === 'token' ? 16 : 8);
    },
  );

  test('a logout of more sessions than fit in a response holds at once, and later requests finish it', async () => {
    const sessions = fakeSessions();
    const server = await serve(createApp({ cookie: true, sessions }));
    const via = browserFetch();
    for (let i = 0; i < 20; i++) {
      const other = browserFetch();
      await request(server, 'auth.login', {
        via: other,
        input: { token: 'ann' },
        headers: { 'essentials-session': 'cookie' },
      });
      for (const [name, value] of other.jar) via.jar.set(name, value);
    }
    await request(server, 'auth.logout', { via, input: null });
    expect(sessions.rows.size).toBe(12);
    for (let i = 0; i < 2; i++) expect((await request(server, 'who', { via })).data).toBeNull();
    expect([sessions.rows.size, via.jar.size]).toEqual([0, 0]);
  });
});

test('a step waits for a promise of another realm too', async () => {
  expect(await andThen(runInNewContext('Promise.resolve(1)'), (value) => value + 1)).toBe(2);
});
