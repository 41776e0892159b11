// Servers and clients are never updated at the same moment, so each must work with every release.
import { httpBatchLink } from '@trpc/client';
import { createAuth } from 'trpc-essentials';
import { authLink, createTokenStore } from 'trpc-essentials/client';
import { sqlStore } from 'trpc-essentials/sql';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { createApp, fakeSessions, slowVerifier } from '../support/app.js';
import {
  browserFetch,
  bySubscription,
  codeOf,
  connect,
  holdingFetch,
  listenTo,
  mapStorage,
  request,
  socketLink,
  sseLink,
} from '../support/clients.js';
import { advance, deferred, MINUTE, SECOND } from '../support/clock.js';
import { emptyDatabase } from '../support/database.js';
import { importRelease, RELEASES } from '../support/released.js';
import { serve } from '../support/servers.js';

vi.setConfig({ testTimeout: 30_000 });

const builds = { current: { createAuth, authLink, createTokenStore, sqlStore } };
beforeAll(async () => {
  for (const release of RELEASES) builds[release.name] = await importRelease(release);
});

const BOTH_WAYS = RELEASES.flatMap(({ name }) => [
  [name, 'current'],
  ['current', name],
]);

/** `calls` carries queries and mutations, and `events` carries subscriptions. */
const MODES = {
  Bearer: { calls: 'http', events: 'sse' },
  cookie: { calls: 'http', events: 'sse', cookie: true },
  socket: { calls: 'ws', events: 'ws' },
  'Bearer and socket': { calls: 'http', events: 'ws' },
  'cookie and socket': { calls: 'http', events: 'ws', cookie: true },
};

async function startServer(version, options) {
  const verifier = slowVerifier();
  const sessions = options?.sessions ?? fakeSessions();
  const build = builds[version];
  const app = createApp({ build, cookie: true, verifiers: [verifier], sessions, ...options });
  return { app, verifier, sessions, ...(await serve(app)) };
}

/** The storage, cookies and network that a browser's tabs share. */
function startBrowser(mode) {
  const { calls, events, cookie } = MODES[mode];
  const storage = mapStorage();
  const network = { fetch: holdingFetch() };
  const via = browserFetch((...args) => network.fetch(...args));
  vi.stubGlobal('document', {
    set cookie(line) {
      via.jar.set(...line.split(';')[0].split('='));
    },
  });

  function openTab(version, { url }) {
    const build = builds[version];
    const tokens = build.createTokenStore({ storage, cookie });
    const socket = () => socketLink(url, tokens.connectionParams, via.cookieHeader);
    // A browser's own EventSource sends cookies, and no header of ours.
    const sse = () => sseLink(url, cookie ? via.cookieHeader : tokens.headers);
    const http = () => httpBatchLink({ url, fetch: via, headers: tokens.headers });
    const last = () =>
      calls === 'ws' ? socket() : bySubscription(events === 'ws' ? socket() : sse(), http());
    return connect({ url }, { build, tokens, last });
  }

  /** Makes the call, keeps its response back, and gives the function that delivers it. */
  const hold = (server, makeCall) =>
    calls === 'ws' ? holdOnSocket(server.sockets.at(-1), makeCall) : network.fetch.hold(makeCall);

  /** Whom a server render sees: it has the cookies, and no word from the link. */
  const rendered = async ({ app }) =>
    (await app.auth.authenticate({ host: 'localhost', ...via.cookieHeader() }))?.firstName ?? null;

  return { storage, network, via, openTab, hold, rendered };
}

async function holdOnSocket(socket, makeCall) {
  const held = deferred();
  const send = socket.send.bind(socket);
  socket.send = (message) => {
    if (!message.includes('"expiresAt"')) return send(message);
    socket.send = send;
    held.resolve(message);
  };
  const outcome = codeOf(makeCall());
  const message = await held.promise;
  return () => {
    send(message);
    return outcome;
  };
}

const login = ({ trpc }, token) => trpc.auth.login.mutate({ token });
const who = ({ trpc }) => trpc.who.query();

test.each(Object.keys(builds.current))('each build has a %s of its own', (name) => {
  const functions = Object.values(builds).map((build) => build[name]);
  for (const one of functions) expect(one).toBeTypeOf('function');
  expect(new Set(functions).size).toBe(RELEASES.length + 1);
});

describe.each(BOTH_WAYS)('the %s client with the %s server', (clientVersion, serverVersion) => {
  async function start(mode) {
    const server = await startServer(serverVersion);
    const browser = startBrowser(mode);
    const tab = browser.openTab(clientVersion, server);
    const first = await login(tab, 'ann');
    return { server, browser, tab, first, ...tab };
  }

  describe.each(Object.keys(MODES))('in %s mode', (mode) => {
    const { calls, cookie } = MODES[mode];

    test('logs in, changes user and logs out', async () => {
      const { server, browser, tab, trpc, tokens, first } = await start(mode);
      expect(await trpc.auth.me.query()).toEqual(first.user);
      expect(await tokens.get()).toEqual(cookie ? null : expect.stringMatching(/^eyJ/));
      expect(browser.via.jar.size).toBe(cookie ? 2 : 0);
      expect(await codeOf(login(tab, 'nobody'))).toBe('UNAUTHORIZED');
      expect(await who(tab)).toBe('ann');

      await login(tab, 'bob');
      expect([await who(tab), server.sessions.rows.size]).toEqual(['bob', 1]);
      await trpc.auth.logout.mutate();
      expect([await who(tab), await tokens.expiresAt()]).toEqual([null, null]);
      expect([server.sessions.rows.size, browser.via.jar.size]).toEqual([0, 0]);
    });

    test('stays signed in while it makes calls, and refreshes on request', async () => {
      const { tab, trpc, tokens } = await start(mode);
      for (let step = 0; step < 3; step++) {
        advance(20 * MINUTE);
        expect(await who(tab)).toBe('ann');
        await expect.poll(tokens.expiresAt).toBeGreaterThan(Date.now() + 29 * MINUTE);
      }
      advance(MINUTE);
      const { expiresAt } = await trpc.auth.refresh.mutate();
      expect(expiresAt).toBeGreaterThan(Date.now() + 30 * MINUTE - 2 * SECOND);
      expect(await tokens.expiresAt()).toBe(expiresAt);
    });

    test('drops a session that has expired', async () => {
      const { trpc, tokens } = await start(mode);
      advance(31 * MINUTE);
      expect(await codeOf(trpc.hello.query())).toBe('UNAUTHORIZED');
      expect(await tokens.expiresAt()).toBeNull();
    });

    test("drops a revoked session, and keeps one through the app's own refusal", async () => {
      const { server, trpc, tokens, first } = await start(mode);
      expect(await codeOf(trpc.refuse.query('UNAUTHORIZED'))).toBe('UNAUTHORIZED');
      expect(await trpc.hello.query()).toBe('ann');
      await server.app.auth.revokeUser(first.user.id);
      expect(await codeOf(trpc.hello.query())).toBe('UNAUTHORIZED');
      expect(await tokens.expiresAt()).toBeNull();
    });

    test('lists its sessions and ends them all', async () => {
      const { server, trpc, tokens } = await start(mode);
      await server.app.login('ann');
      await server.app.login('ann');
      const other = (await trpc.auth.listSessions.query()).find(({ current }) => !current);
      await trpc.auth.revokeSession.mutate({ id: other.id });
      expect(server.sessions.rows.size).toBe(2);
      await trpc.auth.logoutEverywhere.mutate();
      expect([server.sessions.rows.size, await tokens.expiresAt()]).toEqual([0, null]);
    });

    test('a late response does not undo a logout', async () => {
      const { server, browser, tab, trpc, tokens } = await start(mode);
      advance(MINUTE);
      const deliver = await browser.hold(server, () => trpc.auth.refresh.mutate());
      await trpc.auth.logout.mutate();
      await deliver();
      expect([await tokens.expiresAt(), await browser.rendered(server)]).toEqual([null, null]);
      expect(await who(tab)).toBeNull();
    });

    test('a late login does not undo a logout, and its session is ended', async () => {
      const { server, tab, trpc, tokens } = await start(mode);
      const late = codeOf(login(tab, 'slow-bob'));
      await expect.poll(() => server.verifier.waiting.length).toBe(1);
      await trpc.auth.logout.mutate();
      server.verifier.release();
      await late;
      expect([await tokens.expiresAt(), await who(tab)]).toEqual([null, null]);
      await expect.poll(() => server.sessions.rows.size).toBe(0);
    });

    test('a subscription outlives its first token, and ends with its session', async () => {
      const { server, tab, trpc } = await start(mode);
      for (const name of ['ann', 'bob']) {
        await login(tab, name);
        const heard = listenTo(trpc.feed);
        await expect.poll(() => [heard.starts, server.app.counts.open]).toEqual([1, 1]);
        for (let step = 1; step <= 4; step++) {
          server.app.publish('news');
          await expect
            .poll(() => heard.events)
            .toEqual(Array(step).fill({ text: 'news', to: name }));
          advance(12 * MINUTE);
          await trpc.auth.refresh.mutate();
          await who(tab);
        }
        await trpc.auth.logout.mutate();
        await expect
          .poll(() => [heard.errors, server.app.counts.open])
          .toEqual([['UNAUTHORIZED'], 0]);
      }
    });

    if (calls === 'http') {
      test("follows a login procedure of the app's own", async () => {
        const { tab, trpc } = await start(mode);
        await trpc.signIn.mutate('bob');
        expect(await who(tab)).toBe('bob');
      });

      test('learns of an expiry from a public call', async () => {
        const { tab, tokens } = await start(mode);
        advance(31 * MINUTE);
        expect([await who(tab), await tokens.expiresAt()]).toEqual([null, null]);
      });
    }
  });

  test.each([
    ['the same host', true],
    ['another host', false],
  ])(
    'an offline cookie logout holds and is recorded later, with the API on %s',
    async (_, isSameHost) => {
      const { server, browser, tab, trpc } = await start('cookie');
      // The page's own cookies do not reach another host, which learns of the logout from the claim.
      if (!isSameHost) vi.stubGlobal('document', {});
      browser.network.fetch = () => Promise.reject(new TypeError('offline'));
      await expect(trpc.auth.logout.mutate()).rejects.toThrow('offline');
      if (isSameHost) expect(await browser.rendered(server)).toBeNull();
      browser.network.fetch = fetch;
      expect(await who(tab)).toBeNull();
      expect([browser.via.jar.size, server.sessions.rows.size]).toEqual([0, 0]);
    },
  );
});

describe.each(BOTH_WAYS)('a %s server and a %s one on one database', (...versions) => {
  async function start() {
    const open = await emptyDatabase();
    const stores = versions.map((version) => builds[version].sqlStore(open()));
    // The first one starts again after the second has migrated, as in a rollback.
    for (const { migrate } of [...stores, stores[0]]) await migrate();
    return Promise.all(
      stores.map(({ users, sessions }, i) => startServer(versions[i], { users, sessions })),
    );
  }

  describe.each(versions)('with the %s client', (clientVersion) => {
    test.each(['Bearer', 'cookie', 'socket'])(
      'a %s session passes between them, and a logout on one holds on the other',
      async (mode) => {
        const servers = await start();
        const browser = startBrowser(mode);
        const [one, other] = servers.map((server) => browser.openTab(clientVersion, server));
        const { user } = await login(one, 'ann');
        for (const { trpc } of [other, one, other, one]) {
          advance(20 * MINUTE);
          expect((await trpc.auth.refresh.mutate()).user).toEqual(user);
        }

        const copy = { token: await one.tokens.get(), headers: browser.via.cookieHeader() };
        expect((await request(servers[0], 'hello', copy)).data).toBe('ann');
        await other.trpc.auth.logout.mutate();
        advance(11 * SECOND);
        for (const server of servers) {
          expect((await request(server, 'hello', copy)).message).toContain('revoked');
        }
      },
    );
  });

  test('they know the same users and sessions', async () => {
    const [one, other] = await start();
    const [first, second] = [await one.app.login('ann'), await other.app.login('ann')];
    expect(second.user).toEqual(first.user);
    expect((await request(one, 'auth.listSessions', first)).data).toHaveLength(2);
    await other.app.auth.revokeUser(first.user.id);
    advance(11 * SECOND);
    expect((await request(one, 'hello', first)).code).toBe('UNAUTHORIZED');
  });

  test('they write the same marker for a session, so a page sees no change of user', async () => {
    const servers = await start();
    const { openTab, via } = startBrowser('cookie');
    await login(openTab(versions[0], servers[0]), 'ann');
    advance(MINUTE);
    const responses = await Promise.all(servers.map((server) => request(server, 'who', { via })));
    const [one, other] = responses.map(({ headers }) => headers.get('essentials-session'));
    expect(one).toMatch(/^cookie\./);
    expect(other).toBe(one);
  });
});

describe.each(BOTH_WAYS)('a %s tab and a %s one on one storage', (...versions) => {
  describe.each(['Bearer', 'cookie', 'socket'])('in %s mode', (mode) => {
    async function start() {
      const server = await startServer('current');
      const browser = startBrowser(mode);
      const [one, other] = versions.map((version) => browser.openTab(version, server));
      await login(one, 'ann');
      return { server, browser, one, other };
    }

    test('they share login, refresh, a change of user and logout', async () => {
      const { one, other } = await start();
      expect(await other.tokens.expiresAt()).toBeGreaterThan(Date.now());
      expect(await who(other)).toBe('ann');
      advance(MINUTE);
      const { expiresAt } = await other.trpc.auth.refresh.mutate();
      expect(await one.tokens.expiresAt()).toBe(expiresAt);
      await login(other, 'bob');
      expect(await who(one)).toBe('bob');
      await one.trpc.auth.logout.mutate();
      expect([await other.tokens.expiresAt(), await who(other)]).toEqual([null, null]);
    });

    test("a late response in one does not undo the other's logout", async () => {
      const { server, browser, one, other } = await start();
      await who(other);
      advance(MINUTE);
      const deliver = await browser.hold(server, () => other.trpc.auth.refresh.mutate());
      await one.trpc.auth.logout.mutate();
      await deliver();
      expect([await one.tokens.expiresAt(), await other.tokens.expiresAt()]).toEqual([null, null]);
      expect([await who(one), await who(other)]).toEqual([null, null]);
    });

    test.each([
      ['logout', ({ trpc }) => trpc.auth.logout.mutate(), null],
      ['later login', (tab) => login(tab, 'admin'), 'admin'],
    ])("a late login in one does not undo the other's %s", async (_, overtake, expected) => {
      const { server, one, other } = await start();
      const late = codeOf(login(one, 'slow-bob'));
      await expect.poll(() => server.verifier.waiting.length).toBe(1);
      await overtake(other);
      server.verifier.release();
      await late;
      expect([await who(one), await who(other)]).toEqual([expected, expected]);
    });
  });

  test("an offline cookie logout in one is completed by the other's next call", async () => {
    const server = await startServer('current');
    const browser = startBrowser('cookie');
    const [one, other] = versions.map((version) => browser.openTab(version, server));
    await login(one, 'ann');
    // With no cookie from the page, only the stored logout mark can tell.
    vi.stubGlobal('document', {});
    await one.tokens.clear();
    expect([await who(other), server.sessions.rows.size]).toEqual([null, 0]);
  });
});
