import { decodeJwt } from 'jose';
import superjson from 'superjson';
import { createTokenStore } from 'trpc-essentials/client';
import { describe, expect, test } from 'vitest';
import { createApp, fakeSessions, slowVerifier } from '../support/app.js';
import { browserFetch, codeOf, connect, LINKS, request } from '../support/clients.js';
import { advance, MINUTE } from '../support/clock.js';
import { ADAPTERS, serve } from '../support/servers.js';

// API Gateway buffers a response, so there is no streaming through it.
const PAIRS = ADAPTERS.flatMap((adapter) =>
  Object.keys(LINKS).map((link) => [adapter, link]),
).filter(([adapter, link]) => !(adapter.startsWith('lambda') && link.includes('Stream')));

describe.each(PAIRS)('%s with %s', (adapter, link) => {
  describe.each(['Bearer', 'cookie'])('in %s mode', (mode) => {
    async function start(options) {
      advance();
      const cookie = mode === 'cookie';
      const app = createApp({ cookie, ...options });
      const server = await serve(app, { adapter });
      const fetch = browserFetch();
      const tokens = createTokenStore({ cookie });
      const client = connect(server, { link, tokens, fetch, transformer: options?.transformer });
      const sessionToken = async () =>
        cookie ? ([...fetch.jar].find(([name]) => /token/.test(name))?.[1] ?? null) : tokens.get();
      return { app, server, sessionToken, ...client };
    }

    test('login opens protected procedures, with superjson', async () => {
      const { trpc } = await start({ transformer: superjson });
      expect(await codeOf(trpc.hello.query())).toBe('UNAUTHORIZED');
      const { user } = await trpc.auth.login.mutate({ token: 'ann' });
      expect(await trpc.hello.query()).toBe('ann');
      expect(await trpc.auth.me.query()).toEqual(user);
    });

    test('a login whose verifier is slow is stored', async () => {
      const verifier = slowVerifier();
      const { trpc } = await start({ verifiers: [verifier] });
      const login = trpc.auth.login.mutate({ token: 'slow-ann' });
      await expect.poll(() => verifier.waiting).toHaveLength(1);
      verifier.release();
      await login;
      expect(await trpc.hello.query()).toBe('ann');
    });

    test('each response, an error too, moves the expiry on', async () => {
      const { trpc, tokens, sessionToken } = await start();
      const { expiresAt } = await trpc.auth.login.mutate({ token: 'ann' });
      advance(20 * MINUTE);
      await trpc.hello.query();
      advance(20 * MINUTE);
      expect(await codeOf(trpc.admin.stats.query())).toBe('FORBIDDEN');
      expect(await tokens.expiresAt()).toBe(expiresAt + 40 * MINUTE);
      expect(decodeJwt(await sessionToken()).exp * 1000).toBe(expiresAt + 40 * MINUTE);
    });

    test('an idle session expires, and the client lets go of it', async () => {
      const { trpc, tokens } = await start();
      await trpc.auth.login.mutate({ token: 'ann' });
      advance(30 * MINUTE);
      await expect(trpc.hello.query()).rejects.toThrow(/expired/);
      expect(await tokens.expiresAt()).toBeNull();
    });

    test('logout ends the session on both sides', async () => {
      const { app, trpc, sessionToken } = await start({ sessions: fakeSessions() });
      await trpc.auth.login.mutate({ token: 'ann' });
      const token = await sessionToken();
      await trpc.auth.logout.mutate();
      expect(await sessionToken()).toBeNull();
      expect(await trpc.who.query()).toBeNull();
      await expect((await app.caller(token)).hello()).rejects.toThrow(/revoked/);
    });

    test('each call of a mixed batch gets its own answer', async () => {
      const { trpc } = await start();
      const batch = () =>
        Promise.all([trpc.who, trpc.hello, trpc.admin.stats].map((call) => codeOf(call.query())));
      expect(await batch()).toEqual(['OK', 'UNAUTHORIZED', 'UNAUTHORIZED']);
      await trpc.auth.login.mutate({ token: 'ann' });
      expect(await batch()).toEqual(['OK', 'OK', 'FORBIDDEN']);
      expect(await trpc.hello.query()).toBe('ann');
    });
  });
});

describe.each(ADAPTERS)('%s', (adapter) => {
  const cacheable = {
    'Cache-Control': 'public, s-maxage=60',
    'CDN-Cache-Control': 'max-age=60',
    'Surrogate-Control': 'max-age=60',
    'Access-Control-Expose-Headers': 'X-Own',
    'Set-Cookie': 'theme=dark',
  };

  test.each([
    ['an object', () => cacheable],
    ['Headers', () => new Headers(cacheable)],
  ])('no cache may store a token, whatever responseMeta gives as %s', async (_, headers) => {
    const app = createApp({ cookie: true });
    const server = await serve(app, { adapter, responseMeta: () => ({ headers: headers() }) });
    const via = browserFetch();
    const input = { token: 'ann' };
    const login = await request(server, 'auth.login', { input });
    const refreshed = await request(server, 'who', { token: login.token });
    await request(server, 'auth.login', {
      input,
      via,
      headers: { 'essentials-session': 'cookie' },
    });
    const withCookie = await request(server, 'who', { via });

    for (const { headers } of [login, refreshed, withCookie]) {
      expect(headers.get('cache-control')).toBe('no-store');
      expect(headers.has('cdn-cache-control') || headers.has('surrogate-control')).toBe(false);
    }
    const exposed = refreshed.headers.get('access-control-expose-headers').split(', ');
    expect(exposed.sort()).toEqual(['Authorization', 'X-Own']);
    expect(withCookie.data).toBe('ann');
    expect(withCookie.headers.getSetCookie()).toEqual([
      'theme=dark',
      expect.stringContaining('essentials-token'),
    ]);
    const anonymous = await request(server, 'who');
    expect(anonymous.headers.get('cache-control')).toBe('public, s-maxage=60');
  });

  test('a FormData input works', async () => {
    const { trpc } = connect(await serve(createApp(), { adapter }));
    await trpc.auth.login.mutate({ token: 'ann' });
    const form = new FormData();
    form.set('text', 'uploaded');
    expect(await trpc.upload.mutate(form)).toBe('ann uploaded');
  });

  test('responseHeader renames the header', async () => {
    advance();
    const responseHeader = 'X-Session-Token';
    const server = await serve(createApp({ responseHeader }), { adapter });
    const { trpc, tokens } = connect(server, { responseHeader });
    const { token, expiresAt } = await trpc.auth.login.mutate({ token: 'ann' });
    advance(MINUTE);
    await trpc.hello.query();
    expect(await tokens.expiresAt()).toBe(expiresAt + MINUTE);
    expect((await request(server, 'hello', { token })).token).toBeUndefined();
  });

  test('the response to a logout carries no token', async () => {
    const app = createApp();
    const { token } = await app.login('ann');
    const response = await request(await serve(app, { adapter }), 'auth.logout', {
      token,
      input: {},
    });
    expect(response).toMatchObject({ status: 200, token: undefined });
  });
});

test('auth.responseMeta does no harm on an adapter that has a response', async () => {
  const app = createApp();
  const server = await serve(app, { adapter: 'fetch', responseMeta: app.auth.responseMeta });
  const { token } = await request(server, 'hello', await app.login('ann'));
  expect(decodeJwt(token).first_name).toBe('ann');
});
