import { loggerLink, retryLink } from '@trpc/client';
import { initTRPC } from '@trpc/server';
import { observable } from '@trpc/server/observable';
import { decodeJwt } from 'jose';
import { authLink, createTokenStore } from 'trpc-essentials/client';
import { describe, expect, test, vi } from 'vitest';
import { createApp, fakeSessions, slowVerifier, testAuth } from '../../support/app.js';
import { codeOf, connect, holdingFetch, LINKS, mapStorage } from '../../support/clients.js';
import { advance, HOUR, MINUTE, SECOND } from '../../support/clock.js';
import { captureConsole } from '../../support/console.js';
import { serve } from '../../support/servers.js';

const nameIn = async (tokens) => {
  const token = await tokens.get();
  return token && decodeJwt(token).first_name;
};

async function start(clientOptions, appOptions) {
  advance();
  const app = createApp(appOptions);
  const server = await serve(app);
  const fetch = holdingFetch();
  const client = connect(server, { fetch, ...clientOptions });
  const router = appOptions?.mount === '' ? client.trpc : client.trpc[appOptions?.mount ?? 'auth'];
  const login = (token) => router.login.mutate({ token });
  await login('ann');
  return { app, server, fetch, login, logout: () => router.logout.mutate(), ...client };
}

describe.each(Object.keys(LINKS))('with %s', (link) => {
  test("a held response undoes neither a logout nor another user's login", async () => {
    const { trpc, tokens, fetch, login, logout } = await start({ link });
    advance(MINUTE);
    const [first, second] = [
      await fetch.hold(() => trpc.hello.query()),
      await fetch.hold(() => trpc.auth.refresh.mutate()),
    ];
    await logout();
    await first();
    expect(await tokens.get()).toBeNull();
    await login('bob');
    await second();
    expect(await nameIn(tokens)).toBe('bob');
  });

  test('a held login or logout does not undo what was asked for later', async () => {
    const { tokens, fetch, login, logout } = await start({ link });
    const lateLogout = await fetch.hold(logout);
    const lateLogin = await fetch.hold(() => login('ann'));
    await login('bob');
    await Promise.all([lateLogout(), lateLogin()]);
    expect(await nameIn(tokens)).toBe('bob');
  });

  test('a held refusal of an expired token does not undo a login', async () => {
    const { trpc, tokens, fetch, login } = await start({ link });
    advance(HOUR);
    const release = await fetch.hold(() => trpc.hello.query());
    await login('ann');
    expect(await release()).toBe('UNAUTHORIZED');
    expect(await nameIn(tokens)).toBe('ann');
  });

  test('of 20 responses in reverse order, the newest token stays', async () => {
    const { trpc, tokens, fetch } = await start({ link });
    const releases = [];
    for (let i = 0; i < 20; i++) {
      advance(SECOND);
      releases.unshift(await fetch.hold(() => trpc.hello.query()));
    }
    for (const release of releases) await release();
    expect(decodeJwt(await tokens.get()).iat).toBe(Math.floor(Date.now() / 1000));
  });

  test("the token survives the app's own UNAUTHORIZED, a failed login, FORBIDDEN and outages", async () => {
    captureConsole();
    const { trpc, tokens, server, login } = await start({ link });
    const token = await tokens.get();
    for (const code of [
      'UNAUTHORIZED',
      'FORBIDDEN',
      'SERVICE_UNAVAILABLE',
      'INTERNAL_SERVER_ERROR',
    ]) {
      expect(await codeOf(trpc.refuse.query(code))).toBe(code);
    }
    expect(await codeOf(login('nobody'))).toBe('UNAUTHORIZED');
    server.close();
    expect(await codeOf(trpc.hello.query())).toBe('fetch failed');
    expect(await tokens.get()).toBe(token);
  });

  test('with the server down, logout still drops the token', async () => {
    const { tokens, server, logout } = await start({ link });
    server.close();
    await expect(logout()).rejects.toThrow();
    expect(await tokens.get()).toBeNull();
  });

  test('a refusal is seen through an error formatter that hides everything', async () => {
    const errorFormatter = ({ shape }) => ({ code: shape.code, message: 'Oops', data: {} });
    const { trpc, tokens } = await start({ link }, { errorFormatter });
    advance(HOUR);
    await expect(trpc.hello.query()).rejects.toThrow('Oops');
    expect(await tokens.get()).toBeNull();
  });

  test('aborting a login cancels its request', async () => {
    const verifier = slowVerifier();
    const { server, tokens, trpc } = await start({ link }, { verifiers: [verifier] });
    const abort = new AbortController();
    const login = codeOf(trpc.auth.login.mutate({ token: 'slow-bob' }, { signal: abort.signal }));
    await expect.poll(() => verifier.waiting).toHaveLength(1);
    abort.abort();
    await login;
    await expect.poll(() => server.requests.at(-1).res.destroyed).toBe(true);
    expect(await nameIn(tokens)).toBe('ann');
  });
});

test.each(['query', 'mutation', 'subscription'])(
  'unsubscribing cancels a %s, sent or not',
  async (type) => {
    const tokens = createTokenStore();
    const cancel = vi.fn();
    const next = vi.fn(() => observable(() => cancel));
    const op = { id: 1, type, path: 'any', context: {} };
    const send = () => authLink({ tokens })({})({ op, next }).subscribe({});
    send().unsubscribe();
    const sent = send();
    await expect.poll(() => next.mock.calls).toHaveLength(1);
    sent.unsubscribe();
    await tokens.get();
    expect([next.mock.calls.length, cancel.mock.calls.length]).toEqual([1, 1]);
  },
);

test.each([
  ['merged', '', undefined],
  ['merged, and the link is told', '', ''],
  ['under another name', 'account', 'account'],
])('login and logout work with the router %s', async (_, mount, path) => {
  const { trpc, logout } = await start({ path, link: 'httpBatchStreamLink' }, { mount });
  expect(await trpc.who.query()).toBe('ann');
  await logout();
  expect(await trpc.who.query()).toBeNull();
});

test("no procedure's data changes who is signed in, whatever the procedure's name", async () => {
  const bob = await createApp().login('bob');
  const auth = testAuth();
  const t = initTRPC.create();
  const { publicProcedure, authRouter } = auth.attach(t);
  const decoy = publicProcedure.mutation(() => bob);
  const decoys = { login: decoy, logout: decoy, refresh: decoy };
  const router = t.router({ auth: authRouter, ...decoys, game: decoys });
  const { trpc, tokens } = connect(await serve({ auth, router }));
  await trpc.auth.login.mutate({ token: 'ann' });
  for (const name of Object.keys(decoys))
    await Promise.all([trpc[name].mutate(), trpc.game[name].mutate()]);
  expect(await nameIn(tokens)).toBe('ann');
});

test("another session's token in a header is ignored", async () => {
  advance(MINUTE);
  const { token } = await createApp().login('bob');
  const fetch = async (...args) => {
    const response = await globalThis.fetch(...args);
    return new Response(response.body, { headers: { authorization: `Bearer ${token}` } });
  };
  const { trpc, tokens } = await start({ fetch });
  await Promise.all([trpc.hello.query(), trpc.write.mutate()]);
  expect(await nameIn(tokens)).toBe('ann');
});

test('a login procedure of the app is stored from the header, unless a logout overtakes it', async () => {
  const { trpc, tokens, fetch, logout } = await start();
  await trpc.signIn.mutate('bob');
  expect(await nameIn(tokens)).toBe('bob');
  await logout();
  const release = await fetch.hold(() => trpc.signIn.mutate('ann'));
  await logout();
  await release();
  expect(await tokens.get()).toBeNull();
});

test("the refusal of an expired token does not cost a login of the app's own its result", async () => {
  const { trpc, tokens, fetch } = await start();
  advance(HOUR);
  const release = await fetch.hold(() => trpc.signIn.mutate('bob'));
  await trpc.who.query();
  await release();
  expect(await nameIn(tokens)).toBe('bob');
});

test('the refusal of an older token does not drop a newer one of the same session', async () => {
  const { app, trpc, tokens, fetch } = await start();
  advance(20 * MINUTE);
  const { token } = await (await app.caller(await tokens.get())).auth.refresh();
  advance(20 * MINUTE);
  const release = await fetch.hold(() => trpc.hello.query());
  await tokens.set(token);
  expect([await release(), await tokens.get()]).toEqual(['UNAUTHORIZED', token]);
});

test('an overtaken login leaves no session in the store', async () => {
  const sessions = fakeSessions();
  const { fetch, login, logout } = await start({}, { sessions });
  const release = await fetch.hold(() => login('bob'));
  await logout();
  await release();
  await expect.poll(() => sessions.rows.size).toBe(0);
});

test.each([2 * HOUR, -2 * HOUR])(
  'a device clock that is off by %i ms changes nothing',
  async (offset) => {
    // The clock is right while the server works, and wrong at all other times.
    const fetch = async (...args) => {
      advance(-offset);
      const response = await globalThis.fetch(...args);
      advance(offset);
      return response;
    };
    const { trpc, tokens } = await start({ fetch });
    const first = await tokens.expiresAt();
    for (let call = 0; call < 2; call++) {
      advance(20 * MINUTE);
      expect(await trpc.hello.query()).toBe('ann');
    }
    expect(await tokens.expiresAt()).toBe(first + 40 * MINUTE);
  },
);

test('it never replays a mutation', async () => {
  const { trpc, server } = await start();
  advance(HOUR);
  expect(await codeOf(trpc.write.mutate())).toBe('UNAUTHORIZED');
  expect(server.requests.map(({ url }) => url)).toEqual(['/auth.login', '/write']);
});

describe.each(['before', 'after'])('with retryLink and loggerLink %s it', (place) => {
  async function flaky(retryDelayMs) {
    const sessions = fakeSessions();
    const log = vi.fn();
    const failures = { left: 0 };
    const links = [
      loggerLink({ enabled: () => true, logger: log }),
      retryLink({ retry: ({ error }) => !error.data, retryDelayMs }),
    ];
    const fetch = (...args) =>
      failures.left-- > 0 ? Promise.reject(new TypeError('offline')) : globalThis.fetch(...args);
    return { sessions, log, failures, ...(await start({ [place]: links, fetch }, { sessions })) };
  }

  test('retried calls, logins and logouts take effect', async () => {
    const { sessions, log, failures, trpc, login, logout } = await flaky();
    failures.left = 2;
    await login('bob');
    failures.left = 2;
    expect(await trpc.hello.query()).toBe('bob');
    failures.left = 2;
    await logout();
    expect([sessions.rows.size, log.mock.calls.length]).toEqual([0, 8]);
  });

  test('a retry does not overtake what was asked for since', async () => {
    const { failures, tokens, login, logout } = await flaky(() => 200);
    for (const [first, second, expected] of [
      [logout, () => login('bob'), 'bob'],
      [() => login('ann'), logout, null],
    ]) {
      failures.left = 1;
      const retried = codeOf(first());
      await expect.poll(() => failures.left).toBe(0);
      await Promise.all([retried, second()]);
      expect(await nameIn(tokens)).toBe(expected);
    }
  });

  if (place === 'after') return;
  test('a retried mutation does not run as the next user', async () => {
    const { app, failures, trpc, login } = await flaky(() => 300);
    failures.left = 1;
    const write = codeOf(trpc.write.mutate());
    await expect.poll(() => failures.left).toBe(0);
    await login('bob');
    expect([await write, app.counts.writes]).toEqual(['UNAUTHORIZED', 0]);
  });
});

test('tabs share login, refresh and logout, and a request in flight undoes nothing', async () => {
  const storage = mapStorage();
  const one = await start({ tokens: createTokenStore({ storage }) });
  const two = connect(one.server, { tokens: createTokenStore({ storage }) });
  advance(MINUTE);
  expect(await two.trpc.hello.query()).toBe('ann');
  expect(decodeJwt(await one.tokens.get()).iat).toBe(Math.floor(Date.now() / 1000));
  advance(MINUTE);
  const releases = [
    await one.fetch.hold(() => one.trpc.hello.query()),
    await one.fetch.hold(() => one.login('bob')),
  ];
  await two.trpc.auth.logout.mutate();
  for (const release of releases) await release();
  expect([await one.tokens.get(), await two.tokens.get(), storage.entries.size]).toEqual([
    null,
    null,
    0,
  ]);
});
