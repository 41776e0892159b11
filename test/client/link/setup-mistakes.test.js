import { httpBatchLink, httpSubscriptionLink } from '@trpc/client';
import { initTRPC } from '@trpc/server';
import { EventSource } from 'eventsource';
import { authLink, createTokenStore } from 'trpc-essentials/client';
import { describe, expect, test, vi } from 'vitest';
import { createApp, fakeSessions, testAuth } from '../../support/app.js';
import { browserFetch, connect, LINKS, listenTo, mapStorage } from '../../support/clients.js';
import { advance, deferred, MINUTE } from '../../support/clock.js';
import { captureConsole } from '../../support/console.js';
import { serve } from '../../support/servers.js';

/** The route handler of create-t3-app, which makes its context from the headers alone. */
const headersOnly = ({ auth }) => ({
  adapter: 'fetch',
  createContext: ({ req }) => auth.createContext({ headers: req.headers }),
});

const hidingHeaders = async (...args) => {
  const response = await fetch(...args);
  return new Response(response.body, { status: response.status });
};

describe.each(Object.keys(LINKS))('with %s', (link) => {
  describe.each([
    ['the context has no response', headersOnly, undefined],
    ['CORS hides the header', () => ({}), hidingHeaders],
  ])('when %s', (_, serverOptions, fetch) => {
    async function start() {
      advance();
      const app = createApp({ rules: { who: { refresh: false } } });
      const server = await serve(app, serverOptions(app));
      const client = connect(server, { link, fetch });
      await client.trpc.auth.login.mutate({ token: 'ann' });
      return { server, printed: captureConsole(), ...client };
    }

    test('a busy user stays signed in, beside a poll too, with one warning', async () => {
      const { trpc, tokens, printed } = await start();
      for (let step = 0; step < 4; step++) {
        advance(20 * MINUTE);
        expect(await Promise.all([trpc.who.query(), trpc.hello.query()])).toEqual(['ann', 'ann']);
        await expect
          .poll(async () => (await tokens.expiresAt()) - Date.now())
          .toBeGreaterThan(29 * MINUTE);
      }
      expect(printed).toEqual([expect.stringContaining("adapter's options")]);
    });

    test('a poll under refresh: false still runs out', async () => {
      const { trpc, server, printed } = await start();
      const renewals = () =>
        server.requests.filter(({ url, res }) => url.includes('refresh') && res.writableEnded);
      for (let step = 0; step < 2; step++) {
        advance(12 * MINUTE);
        expect(await trpc.who.query()).toBe('ann');
        await expect.poll(renewals).toHaveLength(1);
      }
      advance(12 * MINUTE);
      expect([await trpc.who.query(), printed]).toEqual([null, []]);
    });
  });

  test.each([
    ['the context has no response', headersOnly, browserFetch, "adapter's options"],
    ['the browser keeps no cookie', () => ({}), () => fetch, "credentials: 'include'"],
  ])('a cookie login rejects when %s', async (_, serverOptions, makeFetch, fix) => {
    captureConsole();
    const app = createApp({ cookie: true });
    const tokens = createTokenStore({ cookie: true });
    const { trpc } = connect(await serve(app, serverOptions(app)), {
      link,
      tokens,
      fetch: makeFetch(),
    });
    await expect(trpc.auth.login.mutate({ token: 'ann' })).rejects.toThrow(fix);
    expect(await tokens.expiresAt()).toBeNull();
  });

  test('at a path that the link was not given, login and logout work, and a warning names it', async () => {
    const printed = captureConsole();
    const auth = testAuth();
    const t = initTRPC.create();
    const router = t.router({ serverA: { auth: auth.attach(t).authRouter } });
    const [server, tokens] = [await serve({ auth, router }), createTokenStore()];
    const openPage = () => connect(server, { link, tokens }).trpc.serverA.auth;
    const { user } = await openPage().login.mutate({ token: 'ann' });
    expect(await openPage().me.query()).toEqual(user);
    await openPage().logout.mutate();
    expect([await tokens.get(), printed]).toEqual([
      null,
      [expect.stringContaining("`path: 'serverA.auth'`")],
    ]);
  });

  test('a Bearer login rejects when the context is made from nothing', async () => {
    const app = createApp();
    const { trpc } = connect(await serve(app, { createContext: () => app.auth.createContext() }), {
      link,
    });
    await expect(trpc.auth.login.mutate({ token: 'ann' })).rejects.toThrow("adapter's options");
  });
});

test.each([false, true])(
  'without `headers: tokens.headers`, a login rejects (cookie: %s)',
  async (cookie) => {
    const server = await serve(createApp({ cookie }));
    const last = () => httpBatchLink({ url: server.url, fetch: browserFetch() });
    const { trpc } = connect(server, { last, tokens: createTokenStore({ cookie }) });
    await expect(trpc.auth.login.mutate({ token: 'ann' })).rejects.toThrow(
      '`headers: tokens.headers`',
    );
  },
);

describe.each(Object.keys(LINKS))('with %s, a cookie login names the cause', (link) => {
  test.each([
    ['keeps the first', (lines) => lines[0]],
    ['keeps the last', (lines) => lines.at(-1)],
    ['joins them', (lines) => lines.join(', ')],
  ])('when a proxy %s of the Set-Cookie headers', async (_, collapse) => {
    async function proxy(url, init) {
      const response = await fetch(url, init);
      const headers = new Headers(response.headers);
      if (headers.has('set-cookie')) headers.set('set-cookie', collapse(headers.getSetCookie()));
      return new Response(response.body, { status: response.status, headers });
    }
    const { trpc } = connect(await serve(createApp({ cookie: true })), {
      link,
      fetch: browserFetch(proxy),
      tokens: createTokenStore({ cookie: true }),
    });
    await expect(trpc.auth.login.mutate({ token: 'ann' })).rejects.toThrow('Only one of');
  });
});

test('a stored token that does not reach the server names the missing line', async () => {
  const app = createApp();
  const server = await serve(app);
  const { trpc, tokens } = connect(server, { last: () => httpBatchLink({ url: server.url }) });
  await tokens.set((await app.login('ann')).token);
  await expect(trpc.hello.query()).rejects.toThrow('`headers: tokens.headers`');
});

test.each([
  ['forgets to await them', (tokens) => ({ ...tokens.headers(), 'x-app': 'web' })],
  ['sends the token under another name', async (tokens) => ({ token: `${await tokens.get()}` })],
])('a login rejects if the app reads the headers and %s', async (_, headersFrom) => {
  const [server, tokens] = [await serve(createApp()), createTokenStore()];
  const last = () => httpBatchLink({ url: server.url, headers: () => headersFrom(tokens) });
  const { trpc } = connect(server, { last, tokens });
  await expect(trpc.auth.login.mutate({ token: 'ann' })).rejects.toThrow('await it');
});

test('an app that sends the token in its own way logs in', async () => {
  const [server, storage] = [await serve(createApp()), mapStorage()];
  const headers = () => ({ authorization: `Bearer ${storage.getItem('trpc-essentials.token')}` });
  const last = () => httpBatchLink({ url: server.url, headers });
  const { trpc } = connect(server, { last, tokens: createTokenStore({ storage }) });
  await trpc.auth.login.mutate({ token: 'ann' });
  expect(await trpc.hello.query()).toBe('ann');
});

describe('a server-side caller in cookie mode', () => {
  async function callerWithCookies(options) {
    const app = createApp({ cookie: true, ...options });
    const fetch = browserFetch();
    const { trpc } = connect(await serve(app), {
      fetch,
      tokens: createTokenStore({ cookie: true }),
    });
    await trpc.auth.login.mutate({ token: 'ann' });
    const headers = { host: 'localhost', ...fetch.cookieHeader() };
    return { trpc, caller: app.router.createCaller(await app.auth.createContext({ headers })) };
  }

  test('gets its token from login, with a warning that no cookie was set', async () => {
    const printed = captureConsole();
    const { caller } = await callerWithCookies();
    expect((await caller.auth.login({ token: 'bob' })).token).toMatch(/^eyJ/);
    expect(printed).toEqual([expect.stringContaining('withNext')]);
  });

  test('cannot log out without a store, and says so; with one, it can', async () => {
    await expect((await callerWithCookies()).caller.auth.logout()).rejects.toThrow('withNext');
    const { caller, trpc } = await callerWithCookies({ sessions: fakeSessions() });
    await caller.auth.logout();
    expect(await trpc.who.query()).toBeNull();
  });
});

test('a storage that never answers holds up one call, with a warning', async () => {
  const printed = captureConsole();
  const never = vi.fn(() => new Promise(() => {}));
  const tokens = createTokenStore({
    storage: { getItem: never, setItem: never, removeItem: never },
  });
  const { trpc } = connect(await serve(createApp()), { tokens });
  vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'] });
  const login = trpc.auth.login.mutate({ token: 'ann' });
  await vi.advanceTimersByTimeAsync(3000);
  await login;
  expect(await trpc.hello.query()).toBe('ann');
  await trpc.auth.logout.mutate();
  expect([await trpc.who.query(), never.mock.calls.length]).toEqual([null, 2]);
  expect(printed).toEqual([expect.stringContaining('no answer')]);
});

test('a storage that answers late brings its token then', async () => {
  captureConsole();
  const { token } = await createApp().login('ann');
  vi.useFakeTimers();
  const unlocked = deferred();
  const tokens = createTokenStore({
    storage: { ...mapStorage(), getItem: () => unlocked.promise },
  });
  const heard = [];
  tokens.subscribe((value) => heard.push(value));
  await vi.advanceTimersByTimeAsync(4000);
  expect(await tokens.get()).toBeNull();
  unlocked.resolve(token);
  await vi.advanceTimersByTimeAsync(1);
  expect(heard).toEqual([token]);
});

test('a storage with other method names gets a warning', async () => {
  const printed = captureConsole();
  expect(await createTokenStore({ storage: { getItemAsync() {} } }).get()).toBeNull();
  expect(printed).toEqual([expect.stringContaining('getItem')]);
});

test('a runtime with no atob reads its token', async () => {
  const { token, expiresAt } = await createApp().login('ann');
  vi.stubGlobal('atob', undefined);
  const storage = mapStorage(new Map([['trpc-essentials.token', token]]));
  expect(await createTokenStore({ storage }).expiresAt()).toBe(expiresAt);
});

test('misspelt options get a warning, and a missing store an error', () => {
  const printed = captureConsole();
  authLink({ tokens: createTokenStore({ cookies: true, cookie: { domain: 'a' } }), prefix: 'a' });
  expect(printed.map((text) => /no option `(\w+)`/.exec(text)[1])).toEqual([
    'cookies',
    'domain',
    'prefix',
  ]);
  expect(() => authLink({ store: createTokenStore() })).toThrow('createTokenStore()');
});

test('connectionParams on SSE get a warning on the server', async () => {
  const printed = captureConsole();
  const app = createApp();
  const server = await serve(app);
  const last = ({ connectionParams }) =>
    httpSubscriptionLink({ url: server.url, EventSource, connectionParams });
  const { trpc, tokens } = connect(server, { last });
  await tokens.set((await app.login('ann')).token);
  listenTo(trpc.feed);
  await expect.poll(() => printed).toEqual([expect.stringContaining('access logs')]);
});

test.each([false, true])(
  'an app that mounts a part of authRouter, with its own me, still logs in and out (cookie: %s)',
  async (cookie) => {
    const printed = captureConsole();
    const auth = testAuth({ cookie, rules: { 'auth.me': { refresh: false } } });
    const t = initTRPC.create();
    const { authRouter, publicProcedure } = auth.attach(t);
    const me = publicProcedure.query(({ ctx }) => ({ name: ctx.user?.firstName }));
    const { login, logout } = authRouter;
    const server = await serve({ auth, router: t.router({ auth: { login, logout, me } }) });
    const options = { tokens: createTokenStore({ cookie }), fetch: browserFetch() };
    await connect(server, options).trpc.auth.login.mutate({ token: 'ann' });
    const { trpc } = connect(server, options);
    await trpc.auth.me.query();
    await expect
      .poll(() => printed)
      .toEqual(cookie ? [] : [expect.stringContaining('cannot find `refresh`')]);
    await trpc.auth.logout.mutate();
    await trpc.auth.login.mutate({ token: 'bob' });
    expect(await trpc.auth.me.query()).toEqual({ name: 'bob' });
  },
);
