import { fetchRequestHandler } from '@trpc/server/adapters/fetch';
import { createTokenStore } from 'trpc-essentials/client';
import { describe, expect, test } from 'vitest';
import { createApp, editableUsers, fakeSessions, slowVerifier } from '../support/app.js';
import { browserFetch, codeOf, connect } from '../support/clients.js';
import { advance, deferred, MINUTE, SECOND } from '../support/clock.js';
import { captureConsole } from '../support/console.js';
import { listen, nodeListener } from '../support/servers.js';

const PAGE = { accept: 'text/html', 'sec-fetch-dest': 'document', 'sec-fetch-site': 'same-origin' };
const FETCH = { 'sec-fetch-dest': 'empty', 'sec-fetch-site': 'same-origin' };
const LINK = { ...PAGE, 'sec-fetch-site': 'cross-site' };
const FORM_ELSEWHERE = { ...LINK, origin: 'http://elsewhere.example' };

/** A server whose every request passes through `handleRequest`, also those of tRPC's route, and a browser. */
async function start({ routeContext, ...options } = {}) {
  const app = createApp({ cookie: true, ...options });
  let handler;
  const route = (req, ctx) =>
    fetchRequestHandler({
      endpoint: '/trpc',
      req,
      router: app.router,
      createContext: routeContext?.(ctx) ?? app.auth.createContext,
    });
  const fetch = (request) =>
    app.auth
      .handleRequest(request, (ctx) =>
        request.url.includes('/trpc/')
          ? route(request, ctx)
          : handler({ ctx, trpc: app.router.createCaller(ctx) }),
      )
      .catch((thrown) => (thrown instanceof Response ? thrown : Promise.reject(thrown)));
  const { url } = await listen(await nodeListener({ fetch }));
  const browser = browserFetch();

  function visit(respond, headers = PAGE) {
    handler = respond;
    return browser(url, { headers, redirect: 'manual', method: headers.origin ? 'POST' : 'GET' });
  }
  /** Runs `work` on the server, and returns its result or its error. */
  async function run(work, headers) {
    const outcome = (tools) =>
      work(tools).then(
        (result) => Response.json({ result }),
        ({ code, message }) => Response.json({ code, message }),
      );
    return (await visit(outcome, headers)).json();
  }
  const who = async (headers) => (await run(({ trpc }) => trpc.who(), headers)).result;
  const client = () =>
    connect({ url: `${url}/trpc` }, { fetch: browser, tokens: createTokenStore({ cookie: true }) });
  return { ...app, browser, visit, run, who, client };
}

const logIn =
  (token) =>
  ({ trpc }) =>
    trpc.auth.login({ token });
const logOut = ({ trpc }) => trpc.auth.logout();
const empty = () => new Response();

async function signedIn(options) {
  const site = await start(options);
  await site.run(logIn('ann'), FETCH);
  return site;
}

describe('a login and a logout', () => {
  test.each([
    ['authRouter', logIn('ann')],
    ['ctx.auth', ({ ctx }) => ctx.auth.login('ann')],
  ])('through %s stick, and no token reaches a script', async (_, work) => {
    const site = await start();
    const { result } = await site.run(work, FETCH);
    expect([result.user.firstName, result.token]).toEqual(['ann', '']);
    expect([await site.who(), await site.client().trpc.hello.query()]).toEqual(['ann', 'ann']);
    await site.run(logOut, FETCH);
    expect([await site.who(), site.browser.jar.size]).toEqual([null, 0]);
  });

  test("end the browser's earlier session in the store", async () => {
    const sessions = fakeSessions();
    const site = await signedIn({ sessions });
    await site.run(logIn('bob'), FETCH);
    expect([await site.who(), sessions.rows.size, site.browser.jar.size]).toEqual(['bob', 1, 2]);
    await site.run(logOut, FETCH);
    expect(sessions.rows.size).toBe(0);
  });

  test('stick when the handler throws its redirect', async () => {
    const site = await start();
    const response = await site.visit(async (tools) => {
      await logIn('ann')(tools);
      throw Response.redirect('http://localhost/next', 303);
    });
    expect([response.status, await site.who()]).toEqual([303, 'ann']);
  });

  test('are refused without cookie mode', async () => {
    const site = await start({ cookie: undefined });
    for (const work of [logIn('ann'), logOut]) {
      expect((await site.run(work, FETCH)).message).toContain('`cookie: true`');
    }
  });

  test('a Bearer token names its user, and is neither refreshed nor traded for another', async () => {
    const site = await start();
    const headers = { authorization: `Bearer ${(await site.login('ann')).token}` };
    expect(await site.who(headers)).toBe('ann');
    expect((await site.run(logIn('bob'), headers)).code).toBe('BAD_REQUEST');
    const response = await site.visit(empty, headers);
    const names = ['authorization', 'set-cookie', 'cache-control'];
    expect(names.map((name) => response.headers.get(name))).toEqual([null, null, 'no-store']);
  });

  test('reject once the response has left, also if the login began before', async () => {
    const slow = slowVerifier();
    const site = await signedIn({ verifiers: [slow] });
    let tools;
    let begun;
    await site.visit((given) => {
      tools = given;
      begun = logIn('slow-bob')(tools).catch((error) => error);
      return empty();
    });
    await expect.poll(() => slow.waiting.length).toBe(1);
    slow.release();
    expect((await begun).message).toContain('already returned');
    await expect(logIn('bob')(tools)).rejects.toThrow('already returned');
    await expect(logOut(tools)).rejects.toThrow('already returned');
    expect(await site.who()).toBe('ann');
  });
});

describe('extending the session', () => {
  const isExtended = async (site, headers, respond = empty) => {
    advance(SECOND);
    return (await site.visit(respond, headers)).headers.has('set-cookie');
  };

  test('someone who only opens pages outlasts tokenTtl, and someone idle does not', async () => {
    const site = await signedIn();
    for (const headers of [PAGE, FETCH, LINK, PAGE]) {
      advance(20 * MINUTE);
      expect(await site.who(headers)).toBe('ann');
    }
    advance(31 * MINUTE);
    expect(await site.who()).toBe(null);
  });

  test.each([
    { ...PAGE, 'sec-purpose': 'prefetch' },
    { ...FETCH, 'sec-fetch-dest': 'image' },
    { ...FETCH, accept: 'text/event-stream' },
  ])('%o does not', async (headers) => {
    expect(await isExtended(await signedIn(), headers)).toBe(false);
  });

  test('a fetch that only polls under `refresh: false` does not, and a page with that call does', async () => {
    captureConsole();
    const site = await signedIn({ rules: { who: { refresh: false } } });
    const poll = ({ trpc }) => trpc.who().then(empty);
    const work = ({ trpc }) => Promise.all([trpc.who(), trpc.hello()]).then(empty);
    expect(await isExtended(site, FETCH, poll)).toBe(false);
    expect(await isExtended(site, FETCH, work)).toBe(true);
    expect(await isExtended(site, PAGE, poll)).toBe(true);
  });

  test('refreshEvery applies', async () => {
    const site = await signedIn({ refreshEvery: '5m' });
    expect(await isExtended(site, PAGE)).toBe(false);
    advance(5 * MINUTE);
    expect(await isExtended(site, PAGE)).toBe(true);
  });

  test("a page's late response cannot undo a logout", async () => {
    const site = await signedIn();
    const [arrived, release] = [deferred(), deferred()];
    const late = site.visit(() => {
      arrived.resolve();
      return release.promise.then(empty);
    });
    await arrived.promise;
    await site.run(logOut, FETCH);
    release.resolve();
    expect((await late).headers.has('set-cookie')).toBe(true);
    expect(await site.who()).toBe(null);
  });

  test('ctx.auth.refresh() puts the changed user into the cookie', async () => {
    const users = editableUsers();
    const site = await signedIn({ users });
    users.byId.get('ann').firstName = 'Anna';
    await site.run(({ ctx }) => ctx.auth.refresh(), FETCH);
    const elsewhere = createApp({ cookie: true });
    const headers = { ...site.browser.cookieHeader(), host: 'localhost' };
    expect((await elsewhere.auth.authenticate(headers)).firstName).toBe('Anna');
  });
});

describe('the response', () => {
  const cacheable = () =>
    new Response('text', {
      status: 201,
      headers: [
        ['cache-control', 'public, max-age=60'],
        ['cdn-cache-control', 'max-age=60'],
        ['set-cookie', 'theme=dark'],
        ['x-own', 'kept'],
      ],
    });

  test("keeps the app's own headers, and no cache may store it for a signed-in user", async () => {
    const site = await signedIn();
    for (const sent of [PAGE, { ...PAGE, 'sec-purpose': 'prefetch' }]) {
      const response = await site.visit(cacheable, sent);
      const { status, headers } = response;
      expect([status, await response.text(), headers.get('x-own')]).toEqual([201, 'text', 'kept']);
      expect(headers.getSetCookie()[0]).toBe('theme=dark');
      expect(headers.get('cache-control')).toBe('no-store');
      expect(headers.has('cdn-cache-control')).toBe(false);
    }
  });

  test('is the very same object for an anonymous visitor', async () => {
    const own = cacheable();
    const { auth } = createApp({ cookie: true });
    expect(await auth.handleRequest(new Request('http://localhost'), () => own)).toBe(own);
    expect(own.headers.get('cache-control')).toBe('public, max-age=60');
  });

  test("that an app reuses gets nobody's cookie", async () => {
    const shared = new Response(null, { status: 404 });
    const response = await (await signedIn()).visit(() => shared);
    expect([response.headers.has('set-cookie'), [...shared.headers]]).toEqual([true, []]);
  });

  test('streams', async () => {
    const site = await signedIn();
    const { readable, writable } = new TextEncoderStream();
    const writer = writable.getWriter();
    void writer.write('shell');
    const reader = (await site.visit(() => new Response(readable))).body.getReader();
    const next = async () => new TextDecoder().decode((await reader.read()).value);
    expect(await next()).toBe('shell');
    void writer.write('rest');
    expect(await next()).toBe('rest');
    await writer.close();
  });

  test("in the store's outage signs nobody out, and is not stored", async () => {
    const sessions = fakeSessions();
    const site = await signedIn({ sessions });
    sessions.before = () => Promise.reject(new Error('The store is down.'));
    advance(MINUTE);
    expect((await site.run(({ trpc }) => trpc.auth.me())).code).toBe('SERVICE_UNAVAILABLE');
    expect((await site.visit(cacheable)).headers.get('cache-control')).toBe('no-store');
    sessions.before = undefined;
    advance(MINUTE);
    expect(await site.who()).toBe('ann');
  });
});

describe('another site', () => {
  test('can link to a page, but the link runs no mutation, login or logout', async () => {
    const site = await signedIn();
    expect(await site.who(LINK)).toBe('ann');
    const custom = ({ ctx }) => ctx.auth.login('bob');
    for (const work of [({ trpc }) => trpc.write(), logIn('bob'), custom, logOut]) {
      expect((await site.run(work, LINK)).code).toBe('FORBIDDEN');
    }
    expect([site.counts.writes, await site.who()]).toEqual([0, 'ann']);
  });

  test('posts as nobody, and logs nobody in or out', async () => {
    const site = await signedIn();
    expect(await site.who(FORM_ELSEWHERE)).toBe(null);
    expect((await site.run(logIn('bob'), FORM_ELSEWHERE)).code).toBe('FORBIDDEN');
    await site.run(logOut, FORM_ELSEWHERE);
    expect(await site.who()).toBe('ann');
  });

  test('that is listed in `cookie.origins` may post', async () => {
    const site = await signedIn({ cookie: { origins: [FORM_ELSEWHERE.origin] } });
    expect((await site.run(({ trpc }) => trpc.write(), FORM_ELSEWHERE)).result).toBe('ann 1');
  });
});

describe("tRPC's route behind the same middleware", () => {
  test('logs in and out as it does alone, with one event each', async () => {
    const printed = captureConsole();
    const site = await start();
    const { trpc } = site.client();
    await trpc.auth.login.mutate({ token: 'ann' });
    await trpc.auth.login.mutate({ token: 'bob' });
    expect([await trpc.hello.query(), await site.who()]).toEqual(['bob', 'bob']);
    await trpc.auth.logout.mutate();
    expect([await codeOf(trpc.hello.query()), await site.who()]).toEqual(['UNAUTHORIZED', null]);
    const types = site.events.map(({ type }) => type).filter((type) => type !== 'refusal');
    expect([types, printed]).toEqual([['login', 'login', 'logout', 'logout'], []]);
  });

  test("is told if it has the middleware's context in place of its own", async () => {
    const printed = captureConsole();
    const site = await start({ routeContext: (ctx) => () => ctx });
    await site.client().trpc.who.query();
    expect(printed.join()).toContain('Pass `createContext: auth.createContext`');
  });
});
