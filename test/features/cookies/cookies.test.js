import fc from 'fast-check';
import { decodeJwt } from 'jose';
import { createTokenStore } from 'trpc-essentials/client';
import { describe, expect, test, vi } from 'vitest';
import { createApp, editableUsers, fakeSessions } from '../../support/app.js';
import {
  browserFetch,
  codeOf,
  connect,
  holdingFetch,
  LINKS,
  listenTo,
  mapStorage,
  request,
} from '../../support/clients.js';
import { advance, MINUTE } from '../../support/clock.js';
import { serve } from '../../support/servers.js';

const COOKIE_CLIENT = { 'essentials-session': 'cookie' };

async function start({ link, ...options } = {}) {
  const app = createApp({ cookie: true, ...options });
  const server = await serve(app);
  const network = { fetch: holdingFetch() };
  const via = browserFetch((...args) => network.fetch(...args));
  const storage = mapStorage();
  const open = (tokens = createTokenStore({ cookie: true, storage })) =>
    connect(server, { link, tokens, fetch: via, upgradeHeaders: via.cookieHeader });
  /** Who a server render sees: cookies alone, with no word from the link. */
  const rendered = async () =>
    (await app.auth.authenticate({ host: 'localhost', ...via.cookieHeader() }))?.firstName ?? null;
  return { app, server, network, via, storage, open, rendered, ...open() };
}

async function cookiesOf(app, headers) {
  const resHeaders = new Headers();
  const req = new Request(headers.url, { headers: { ...COOKIE_CLIENT, ...headers } });
  await (await app.auth.createContext({ req, resHeaders })).auth.login('ann');
  return resHeaders.getSetCookie();
}

test.each([
  ['HTTPS', { url: 'https://app.example/' }, true, true],
  ['a proxy that ends TLS', { url: 'http://localhost/', 'x-forwarded-proto': 'https' }, true, true],
  ['a proxy that says nothing', { url: 'http://app.example/' }, true, true],
  ['loopback', { url: 'http://localhost:3000/' }, true, false],
  ['secure: false', { url: 'http://app.example/' }, { secure: false }, false],
])('the cookies on %s', async (_, headers, cookie, isSecure) => {
  const lines = await cookiesOf(createApp({ cookie }), headers);
  expect(lines).toHaveLength(2);
  for (const line of lines) {
    expect(line).toMatch(/; Path=\/; Max-Age=\d+; HttpOnly; SameSite=Lax/);
    expect([line.startsWith('__Host-'), line.endsWith('; Secure')]).toEqual([isSecure, isSecure]);
  }
});

test('over HTTPS, a cookie without the __Host- prefix is ignored', async () => {
  const app = createApp({ cookie: true });
  const lines = await cookiesOf(app, { url: 'https://app.example/' });
  const cookie = lines.map((line) => line.split(';')[0]).join('; ');
  const user = (cookie) => app.auth.authenticate({ host: 'app.example', cookie });
  expect(await user(cookie)).toMatchObject({ firstName: 'ann' });
  expect(await user(cookie.replaceAll('__Host-', ''))).toBeNull();
});

describe.each(Object.keys(LINKS))('with %s', (link) => {
  test('scripts get no token: not from storage, login, refresh or a header', async () => {
    const { trpc, tokens, storage, server, via } = await start({ link });
    const seen = [
      await trpc.auth.login.mutate({ token: 'ann' }),
      await trpc.auth.refresh.mutate(),
      await tokens.get(),
      [...storage.entries],
    ];
    // A script is free to leave out the header that marks a cookie-mode client.
    const bare = await request(server, 'auth.refresh', { via, input: null });
    expect(bare.data.user.firstName).toBe('ann');
    seen.push(
      bare.data,
      [...bare.headers].filter(([name]) => name !== 'set-cookie'),
    );
    expect(JSON.stringify(seen)).not.toContain('eyJ');
    const [marker] = storage.entries.values();
    expect((await request(server, 'hello', { token: marker })).code).toBe('UNAUTHORIZED');
  });

  test('a late response undoes neither a logout nor a change of user', async () => {
    const { trpc, network, rendered, via } = await start({ link });
    await trpc.auth.login.mutate({ token: 'ann' });
    const first = await network.fetch.hold(() => trpc.hello.query());
    const second = await network.fetch.hold(() => trpc.hello.query());
    await trpc.auth.logout.mutate();
    await first();
    expect([await rendered(), await trpc.who.query()]).toEqual([null, null]);
    expect(via.jar.size).toBe(0);
    await trpc.auth.login.mutate({ token: 'bob' });
    await second();
    expect([await rendered(), await trpc.who.query()]).toEqual(['bob', 'bob']);
  });

  test.each([
    ['logout', (trpc) => trpc.auth.logout.mutate(), null],
    ['later login', (trpc) => trpc.auth.login.mutate({ token: 'bob' }), 'bob'],
  ])('a late login does not undo a %s', async (_, overtake, expected) => {
    const { trpc, network, rendered, via } = await start({ link });
    const release = await network.fetch.hold(() => trpc.auth.login.mutate({ token: 'ann' }));
    await overtake(trpc);
    await release();
    expect(await trpc.who.query()).toBe(expected);
    await expect.poll(() => via.jar.size).toBe(expected ? 2 : 0);
    expect(await rendered()).toBe(expected);
  });

  test('a login runs its verifier once, and a failed one keeps the session', async () => {
    const { app, trpc } = await start({ link });
    await trpc.auth.login.mutate({ token: 'ann' });
    expect(await codeOf(trpc.auth.login.mutate({ token: 'nobody' }))).toBe('UNAUTHORIZED');
    expect(app.events.map(({ type }) => type)).toEqual(['login', 'refusal']);
    expect(await trpc.hello.query()).toBe('ann');
  });
});

test('a logout with the server down holds for renders, and is recorded at the next request', async () => {
  const sessions = fakeSessions();
  const { trpc, network, rendered, via } = await start({ sessions });
  vi.stubGlobal('document', {
    set cookie(line) {
      via.jar.set(...line.split(';')[0].split('='));
    },
  });
  await trpc.auth.login.mutate({ token: 'ann' });
  network.fetch = () => Promise.reject(new TypeError('offline'));
  await expect(trpc.auth.logout.mutate()).rejects.toThrow('offline');
  expect(await rendered()).toBeNull();
  network.fetch = fetch;
  expect(await trpc.who.query()).toBeNull();
  expect([via.jar.size, sessions.rows.size]).toEqual([0, 0]);
});

test.each([
  ['the link', ({ trpc }) => codeOf(trpc.auth.logout.mutate())],
  [
    'a plain client',
    async ({ server, via }) =>
      (await request(server, 'auth.logout', { via, input: null })).code ?? 'OK',
  ],
])(
  'a logout by %s that the store missed holds, says so, and is recorded later',
  async (_, logout) => {
    const sessions = fakeSessions();
    const started = await start({ sessions });
    await started.trpc.auth.login.mutate({ token: 'ann' });
    sessions.before = () => Promise.reject(new Error('down'));
    expect([await logout(started), await logout(started)]).toEqual(
      Array(2).fill('SERVICE_UNAVAILABLE'),
    );
    sessions.before = undefined;
    expect(await started.rendered()).toBeNull();
    expect([await logout(started), started.via.jar.size, sessions.rows.size]).toEqual(['OK', 0, 0]);
  },
);

test('two logouts that reach no server hold as well as one', async () => {
  const { trpc, network } = await start();
  await trpc.auth.login.mutate({ token: 'ann' });
  network.fetch = () => Promise.reject(new TypeError('offline'));
  for (let i = 0; i < 2; i++) await expect(trpc.auth.logout.mutate()).rejects.toThrow('offline');
  network.fetch = fetch;
  expect(await trpc.who.query()).toBeNull();
});

test("a late answer to a login procedure of the app's own does not undo a logout", async () => {
  const { trpc, network } = await start();
  const release = await network.fetch.hold(() => trpc.signIn.mutate('ann'));
  await trpc.auth.logout.mutate();
  await release();
  expect(await trpc.who.query()).toBeNull();
});

test('the session outlives a cleared storage', async () => {
  const { trpc, open } = await start();
  const { expiresAt } = await trpc.auth.login.mutate({ token: 'ann' });
  const fresh = open(createTokenStore({ cookie: true }));
  expect(await fresh.trpc.hello.query()).toBe('ann');
  expect(await fresh.tokens.expiresAt()).toBeGreaterThanOrEqual(expiresAt);
});

test('one server serves Bearer clients too, and sets no cookie for them', async () => {
  const { server } = await start();
  const fetch = browserFetch();
  const { trpc, tokens } = connect(server, { fetch });
  await trpc.auth.login.mutate({ token: 'bob' });
  expect([await trpc.hello.query(), fetch.jar.size]).toEqual(['bob', 0]);
  expect(await tokens.get()).toMatch(/^eyJ/);
});

test.each([
  ['the server has no cookie mode', { cookie: false }, 'login', '`cookie: true`'],
  ['it goes over a socket', { link: 'ws' }, 'signIn', 'cannot set a cookie'],
  ['it is custom and streamed', { link: 'httpBatchStreamLink' }, 'signIn', 'cannot set a cookie'],
])('a login says what to change when %s', async (_, options, procedure, fix) => {
  const { trpc, server, via } = await start(options);
  await request(server, 'auth.login', { via, input: { token: 'bob' }, headers: COOKIE_CLIENT });
  const login =
    procedure === 'login' ? trpc.auth.login.mutate({ token: 'ann' }) : trpc.signIn.mutate('ann');
  await expect(login).rejects.toThrow(fix);
  expect(await codeOf(login)).toBe('BAD_REQUEST');
});

describe('another origin', () => {
  const listed = { cookie: { origins: ['https://Listed.example/'], secure: false } };

  test.each([
    [{ origin: 'https://evil.example' }, null],
    [{ origin: 'null' }, null],
    [{ origin: 'http://127.0.0.1:1', 'sec-fetch-site': 'same-site' }, null],
    [{ 'sec-fetch-site': 'cross-site' }, null],
    [{ 'sec-fetch-site': 'same-site' }, null],
    [{ 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'document' }, null],
    [{ origin: 'https://listed.example', 'sec-fetch-site': 'cross-site' }, 'ann'],
    [{ 'sec-fetch-site': 'same-origin' }, 'ann'],
  ])('a request with %j is %s', async (headers, expected) => {
    const { trpc, server, via } = await start(listed);
    await trpc.auth.login.mutate({ token: 'ann' });
    const response = await request(server, 'who', { via, headers });
    expect([response.data, response.headers.has('set-cookie')]).toEqual([expected, !!expected]);
  });

  test('can neither log in nor log out', async () => {
    const { trpc, server, via } = await start(listed);
    await trpc.auth.login.mutate({ token: 'ann' });
    const origin = 'https://evil.example';
    const input = { token: 'bob' };
    const responses = [
      await request(server, 'auth.login', { via, input, headers: { origin, ...COOKIE_CLIENT } }),
      await request(server, 'auth.login', { via, input, headers: { origin } }),
      await request(server, 'auth.logout', { via, input: null, headers: { origin } }),
    ];
    expect(responses[0].code).toBe('FORBIDDEN');
    expect(responses.flatMap(({ headers }) => headers.getSetCookie())).toEqual([]);
    expect(await trpc.hello.query()).toBe('ann');
  });

  test('cannot use the cookie in a WebSocket upgrade', async () => {
    const { trpc, server, via } = await start(listed);
    await trpc.auth.login.mutate({ token: 'ann' });
    const who = (origin) =>
      connect(server, {
        link: 'ws',
        upgradeHeaders: () => ({ ...via.cookieHeader(), origin }),
      }).trpc.who.query();
    expect(await who('https://evil.example')).toBeNull();
    expect([await who(server.url), await who('https://listed.example')]).toEqual(['ann', 'ann']);
  });

  test('may link to a page, but not post to it or embed it', async () => {
    const { app, trpc, via } = await start();
    await trpc.auth.login.mutate({ token: 'ann' });
    const from = (more) =>
      app.auth.authenticate({
        ...via.cookieHeader(),
        host: 'localhost',
        'sec-fetch-site': 'cross-site',
        ...more,
      });
    expect(await from({ 'sec-fetch-dest': 'document' })).toMatchObject({ firstName: 'ann' });
    expect(await from({ 'sec-fetch-dest': 'document', origin: 'http://evil.example' })).toBeNull();
    expect(await from({ 'sec-fetch-dest': 'iframe' })).toBeNull();
    const headers = {
      ...via.cookieHeader(),
      host: 'localhost',
      'sec-fetch-site': 'cross-site',
      'sec-fetch-dest': 'document',
    };
    expect((await app.auth.createContext({ headers })).auth.user.firstName).toBe('ann');
  });
});

test('a socket follows the cookie through login, refresh and a change of user', async () => {
  const { app, trpc } = await start({ link: 'http+ws' });
  for (const token of ['ann', 'bob']) {
    await trpc.auth.login.mutate({ token });
    const heard = listenTo(trpc.feed);
    await expect.poll(() => heard.starts).toBe(1);
    for (let step = 1; step <= 3; step++) {
      advance(12 * MINUTE);
      await trpc.hello.query();
      await trpc.who.query();
      app.publish('news');
      await expect.poll(() => heard.events).toEqual(Array(step).fill({ text: 'news', to: token }));
    }
  }
});

test('no Cookie header gives an error or a wrong user', async () => {
  const { app, trpc, via } = await start();
  await trpc.auth.login.mutate({ token: 'ann' });
  const [stamp, token] = [...via.jar].map((pair) => pair.join('='));
  const bob = (await app.login('bob')).token;
  const junk = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.constantFrom(
      '=',
      ';',
      '"',
      '%',
      '__proto__=1',
      'essentials-login.__proto__=9e99',
      'essentials-token.=',
    ),
    fc.constantFrom(`essentials-token.x=${bob}`, 'essentials-login.x=0', `x${token}`),
  );
  const parts = fc.array(fc.oneof(junk, fc.constantFrom(stamp, token)), { maxLength: 8 });
  await fc.assert(
    fc.asyncProperty(
      parts,
      fc.constantFrom(';', '; ', ' ;  '),
      fc.string(),
      async (list, glue, claim) => {
        const headers = { host: 'localhost', cookie: list.join(glue), 'essentials-session': claim };
        const { user } = (await app.auth.createContext({ headers })).auth;
        const isWhole = list.includes(stamp) && list.includes(token);
        const isOutranked = list.some((part) => part.endsWith('9e99'));
        expect(user?.firstName ?? null).toBe(isWhole && !isOutranked ? 'ann' : null);
      },
    ),
    { seed: 1, numRuns: 1000 },
  );
});

test('two apps on one host keep their sessions apart by cookie.name', async () => {
  const fetch = browserFetch();
  vi.stubGlobal('document', {
    set cookie(line) {
      const [name, value] = line.split(';')[0].split('=');
      if (line.endsWith('max-age=0')) fetch.jar.delete(name);
      else fetch.jar.set(name, value);
    },
  });
  const open = async (name, token) => {
    const server = await serve(createApp({ cookie: { name }, secret: token.repeat(11) }));
    const client = connect(server, { fetch, tokens: createTokenStore({ cookie: { name } }) });
    await client.trpc.auth.login.mutate({ token });
    return client;
  };
  const [shop, blog] = [await open('shop', 'ann'), await open(undefined, 'bob')];
  expect([await shop.trpc.hello.query(), await blog.trpc.hello.query()]).toEqual(['ann', 'bob']);
  await shop.tokens.clear();
  expect([...fetch.jar.keys()]).toContainEqual(expect.stringMatching(/^shop-ended\./));
  expect([await blog.trpc.hello.query(), await shop.trpc.who.query()]).toEqual(['bob', null]);
  expect(fetch.jar.size).toBe(2);
});

describe('cookie.domain', () => {
  const shared = { cookie: { domain: '.Example.com' } };
  const pairsOf = (lines) => lines.map((line) => line.split(';')[0]).join('; ');
  const url = 'https://api.example.com/';

  test("lets the page's server see the user, and only a server that has it", async () => {
    const lines = await cookiesOf(createApp(shared), { url });
    for (const line of lines) expect(line).toMatch(/^__Secure-.*; Domain=example.com; Secure$/);
    const headers = { host: 'app.example.com', cookie: pairsOf(lines) };
    expect((await createApp(shared).auth.authenticate(headers)).firstName).toBe('ann');
    expect(await createApp({ cookie: true }).auth.authenticate(headers)).toBeNull();
  });

  test('signs nobody out when it is added, and the next login replaces their cookies', async () => {
    const cookie = pairsOf(await cookiesOf(createApp({ cookie: true }), { url }));
    const app = createApp(shared);
    expect((await app.auth.authenticate({ host: 'api.example.com', cookie })).firstName).toBe(
      'ann',
    );
    const lines = await cookiesOf(app, { url, cookie });
    expect(
      lines.map((line) => [line.split('-')[0], /Max-Age=0/.test(line), /Domain/.test(line)]),
    ).toEqual([
      ...Array(2).fill(['__Host', true, false]),
      ...Array(2).fill(['__Secure', false, true]),
    ]);
  });
});

test("on a page whose host is not the API's, logout cookies do not pile up", async () => {
  const onPage = new Set();
  vi.stubGlobal('document', {
    get cookie() {
      return [...onPage].map((name) => `${name}=1`).join('; ');
    },
    set cookie(line) {
      onPage[line.endsWith('max-age=0') ? 'delete' : 'add'](line.split('=')[0]);
    },
  });
  const { trpc, tokens } = await start();
  for (const [leave, left] of [
    [() => trpc.auth.logout.mutate(), 0],
    [tokens.clear, 3],
  ]) {
    for (let i = 0; i < 6; i++) {
      await trpc.auth.login.mutate({ token: 'ann' });
      await leave();
    }
    expect(onPage.size).toBe(left);
  }
});

test.each(Object.keys(LINKS))(
  '`refresh` over %s puts the changed user into the cookie',
  async (link) => {
    const users = editableUsers();
    const { trpc, via } = await start({ link, users });
    await trpc.auth.login.mutate({ token: 'ann' });
    users.byId.get('ann').firstName = 'Anna';
    await trpc.auth.refresh.mutate();
    const [, token] = [...via.jar].find(([name]) => name.includes('-token.'));
    expect(decodeJwt(token).first_name).toBe('Anna');
  },
);
