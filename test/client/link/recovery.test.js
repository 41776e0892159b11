import { createTokenStore } from 'trpc-essentials/client';
import { describe, expect, test, vi } from 'vitest';
import { createApp, fakeSessions } from '../../support/app.js';
import {
  browserFetch,
  codeOf,
  connect,
  holdingFetch,
  listenTo,
  mapStorage,
} from '../../support/clients.js';
import { deferred } from '../../support/clock.js';
import { serve } from '../../support/servers.js';

const down = () => Promise.reject(new Error('down'));

/** A browser, whose pages share a storage and cookies. */
async function start({ cookie = false, link, before, ...options } = {}) {
  const sessions = fakeSessions();
  const app = createApp({ sessions, cookie, ...options });
  const server = await serve(app, { before });
  const storage = mapStorage();
  const network = { fetch: holdingFetch() };
  const via = browserFetch((...args) => network.fetch(...args));
  function openPage() {
    const page = { isClosed: false };
    const fetch = (...args) => (page.isClosed ? new Promise(() => {}) : via(...args));
    const tokens = createTokenStore({ cookie, storage });
    return Object.assign(
      page,
      connect(server, { link, tokens, fetch, upgradeHeaders: via.cookieHeader }),
    );
  }
  const page = openPage();
  await page.trpc.auth.login.mutate({ token: 'ann' });
  return { app, server, sessions, storage, network, via, openPage, page, trpc: page.trpc };
}

describe.each(['ws', 'http+sse'])('over %s, a subscription', (link) => {
  test('sits out a failed look-up, and loses not even its first event', async () => {
    const { app, sessions, trpc } = await start({ link, recheckEvery: '50ms' });
    const heard = listenTo(trpc.feed);
    await expect.poll(() => app.counts.open).toBe(1);
    sessions.before = down;
    await expect.poll(() => app.events.at(-1).type).toBe('outage');
    app.publish('held');
    sessions.before = undefined;
    await expect.poll(() => heard.events).toEqual([{ text: 'held', to: 'ann' }]);
    expect([heard.errors, app.counts.opened]).toEqual([[], 1]);
  });

  test('comes back after a longer outage as the same user, public or not, and loses no tracked event', async () => {
    const { app, sessions, trpc } = await start({ link, recheckEvery: '50ms' });
    const both = [listenTo(trpc.feed), listenTo(trpc.publicFeed)];
    await expect.poll(() => app.counts.open).toBe(2);
    app.publish('one');
    await expect.poll(() => both.map(({ texts }) => texts.length)).toEqual([1, 1]);
    sessions.before = down;
    await expect.poll(() => app.counts.open).toBe(0);
    app.publish('two');
    sessions.before = undefined;
    const events = ['one', 'two'].map((text) => ({ text, to: 'ann' }));
    for (const heard of both) await expect.poll(() => heard).toMatchObject({ events, errors: [] });
  });

  test('that begins in an outage does not begin as nobody', async () => {
    const { app, sessions, trpc } = await start({ link, recheckEvery: '10ms' });
    sessions.before = down;
    await expect.poll(() => codeOf(trpc.hello.query())).toBe('SERVICE_UNAVAILABLE');
    const heard = listenTo(trpc.publicFeed);
    const outages = app.events.length;
    await expect
      .poll(() => trpc.who.query().then(() => app.events.length), { interval: 50 })
      .toBeGreaterThan(outages + 3);
    sessions.before = undefined;
    await expect.poll(() => app.counts.open).toBe(1);
    app.publish('news');
    await expect.poll(() => heard.events).toEqual([{ text: 'news', to: 'ann' }]);
  });
});

test("an event stream comes back after a proxy's error page", async () => {
  let errorPages = 0;
  const before = (req, res, next) =>
    req.url.startsWith('/feed') && errorPages-- > 0 ? res.writeHead(502).end() : next();
  const { app, server, trpc } = await start({ link: 'http+sse', before });
  const heard = listenTo(trpc.feed);
  await expect.poll(() => app.counts.open).toBe(1);
  app.publish('one');
  await expect.poll(() => heard.texts).toEqual(['one']);
  errorPages = 1;
  server.requests.find(({ url }) => url.startsWith('/feed')).res.destroy();
  app.publish('two');
  await expect.poll(() => heard).toMatchObject({ texts: ['one', 'two'], errors: [], starts: 1 });
});

describe.each([
  ['Bearer', false],
  ['cookie', true],
])('in %s mode, a logout that failed', (_, cookie) => {
  test('is completed by itself', async () => {
    const { sessions, storage, trpc } = await start({ cookie });
    sessions.before = down;
    expect(await codeOf(trpc.auth.logout.mutate())).toBe('SERVICE_UNAVAILABLE');
    sessions.before = undefined;
    await expect.poll(() => sessions.rows.size).toBe(0);
    await expect.poll(() => storage.entries.has('trpc-essentials.token.logouts')).toBe(false);
  });

  test('is completed after a reload, and signs nobody in', async () => {
    const { sessions, network, page, openPage } = await start({ cookie });
    network.fetch = down;
    await codeOf(page.trpc.auth.logout.mutate());
    page.isClosed = true;
    network.fetch = fetch;
    const { trpc } = openPage();
    expect(await trpc.who.query()).toBeNull();
    await expect.poll(() => sessions.rows.size).toBe(0);
    expect(await trpc.who.query()).toBeNull();
  });

  test("is completed after the next user's login, and leaves them signed in", async () => {
    const { app, sessions, via, trpc } = await start({ cookie });
    const revoke = vi.spyOn(sessions, 'revoke').mockImplementation(down);
    await codeOf(trpc.auth.logout.mutate());
    const { user } = await trpc.auth.login.mutate({ token: 'bob' });
    expect(sessions.rows.size).toBe(2);
    revoke.mockRestore();
    await expect
      .poll(() => [...sessions.rows.values()].map(({ userId }) => userId))
      .toEqual([user.id]);
    expect(await trpc.hello.query()).toBe('bob');
    await expect.poll(() => via.jar.size).toBe(cookie ? 2 : 0);
    expect(app.events.filter(({ type }) => type === 'logout')).toHaveLength(1);
  });
});

test('a cookie logout that named no session and was lost is not undone by the next response', async () => {
  const { sessions, storage, network, openPage } = await start({ cookie: true });
  storage.entries.clear();
  const { trpc, tokens } = openPage();
  network.fetch = down;
  await codeOf(trpc.auth.logout.mutate());
  network.fetch = fetch;
  await trpc.who.query();
  expect([await tokens.expiresAt(), await trpc.who.query(), sessions.rows.size]).toEqual([
    null,
    null,
    0,
  ]);
});

test("a logout overtakes the app's own login in the same batch, and ends its session", async () => {
  const { sessions, page, trpc } = await start({ link: 'httpBatchLink' });
  await Promise.allSettled([
    trpc.signIn.mutate('bob'),
    trpc.auth.logout.mutate(),
    trpc.echo.mutate(),
  ]);
  expect(await page.tokens.get()).toBeNull();
  await expect.poll(() => sessions.rows.size).toBe(0);
});

describe.each([
  ['Bearer', false],
  ['cookie', true],
])('in %s mode, a change of user', (_, cookie) => {
  async function twoWays(options) {
    const app = createApp({ cookie, ...options });
    const server = await serve(app);
    const [tokens, fetch] = [createTokenStore({ cookie }), browserFetch()];
    const { auth } = connect(server, { tokens, fetch }).trpc;
    const sent = [];
    const recorder =
      () =>
      ({ op, next }) => {
        sent.push(op);
        return next(op);
      };
    const socket = connect(server, {
      link: 'ws',
      tokens,
      upgradeHeaders: fetch.cookieHeader,
      after: [recorder],
    }).trpc;
    expect(await socket.who.query()).toBeNull();
    return { app, auth, socket, sent };
  }

  test('costs no call over the socket, and runs no mutation twice', async () => {
    const { auth, socket } = await twoWays();
    for (const [index, token] of ['ann', 'bob', 'ann'].entries()) {
      await auth.login.mutate({ token });
      expect(await Promise.all([socket.hello.query(), socket.write.mutate()])).toEqual([
        token,
        `${token} ${index + 1}`,
      ]);
    }
    await auth.logout.mutate();
    expect(await socket.who.query()).toBeNull();
  });

  test('lets a call that is running on the socket answer', async () => {
    const sessions = fakeSessions();
    const { auth, socket, sent } = await twoWays({ sessions });
    await auth.login.mutate({ token: 'ann' });
    const slow = deferred();
    const list = vi.spyOn(sessions, 'list').mockReturnValue(slow.promise);
    const running = socket.auth.listSessions.query();
    await expect.poll(() => list).toHaveBeenCalled();
    await auth.login.mutate({ token: 'bob' });
    sent.length = 0;
    const next = socket.hello.query();
    // The slow call ends only after the server has been given the new session.
    await expect.poll(() => sent.some(({ input }) => input?.token)).toBe(true);
    await auth.me.query();
    slow.resolve([]);
    expect([await running, await next]).toEqual([[], 'bob']);
  });
});

test('a socket whose upgrade left before a cookie login takes the new session', async () => {
  const server = await serve(createApp({ cookie: true }));
  const [tokens, fetch] = [createTokenStore({ cookie: true }), browserFetch()];
  await connect(server, { tokens, fetch }).trpc.auth.login.mutate({ token: 'ann' });
  const upgrades = [fetch.cookieHeader()];
  await connect(server, { tokens, fetch }).trpc.auth.login.mutate({ token: 'bob' });
  const upgradeHeaders = () => upgrades.shift() ?? fetch.cookieHeader();
  const { trpc } = connect(server, { link: 'ws', tokens, upgradeHeaders });
  expect([await trpc.who.query(), await trpc.who.query()]).toEqual([null, 'bob']);
});

test('a subscription comes back though the error formatter hides the message', async () => {
  const errorFormatter = ({ shape }) => ({ ...shape, message: 'Oops' });
  const { app, sessions, trpc } = await start({ link: 'ws', recheckEvery: '10ms', errorFormatter });
  sessions.before = down;
  await expect.poll(() => codeOf(trpc.hello.query())).toBe('SERVICE_UNAVAILABLE');
  const states = [];
  const subscription = trpc.feed.subscribe(undefined, {
    onConnectionStateChange: ({ error }) => states.push(error?.message),
  });
  await expect.poll(() => states).toContain('Oops');
  sessions.before = undefined;
  await expect.poll(() => app.counts.open).toBe(1);
  subscription.unsubscribe();
});
