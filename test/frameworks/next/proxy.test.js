import { describe, expect, test } from 'vitest';
import { fakeSessions } from '../../support/app.js';
import { advance, MINUTE } from '../../support/clock.js';
import { createNextApp, logIn, logOut, ORIGIN, who } from './next-scope.js';

const { NextResponse } = await import('next/server.js');

async function signedIn(options) {
  const app = createNextApp(options);
  await app.action(logIn('ann'));
  return app;
}

const dest = (destination) => ({ 'sec-fetch-dest': destination });
const isLetThrough = (response) => response.headers.get('x-middleware-next') === '1';

test.each([
  ['a page', true, '/', dest('document')],
  ['a page with a dot in its name', true, '/users/a.b', dest('document')],
  ['a page over plain HTTP', true, '/users/a.b', { accept: 'text/html,*/*' }],
  ['a link from another site', true, '/', { ...dest('document'), 'sec-fetch-site': 'cross-site' }],
  ["the router's navigation", true, '/users/a.b', { ...dest('empty'), 'next-url': '/' }],
  ['a Server Action', true, '/', { ...dest('empty'), 'next-action': 'id' }],
  ['a client that is no browser', true, '/notes', {}],
  ["the router's prefetch", false, '/', { 'next-url': '/', 'next-router-prefetch': '1' }],
  ["the browser's prefetch", false, '/', { ...dest('document'), 'sec-purpose': 'prefetch' }],
  ['an image', false, '/avatar', dest('image')],
  ['a script over plain HTTP', false, '/_next/static/chunks/main', {}],
  ['a fetched file', false, '/version.json', dest('empty')],
  ['a fetch from /api', false, '/api/health', dest('empty')],
  ['a tRPC call', false, '/trpc/who', { 'essentials-session': 'cookie' }],
  ['an event stream', false, '/trpc/feed', { accept: 'text/event-stream' }],
  ["another site's fetch", false, '/', { ...dest('empty'), 'sec-fetch-site': 'cross-site' }],
])('%s keeps the session alive: %s', async (_, keepsAlive, path, headers) => {
  const app = await signedIn();
  advance(20 * MINUTE);
  expect(isLetThrough(await app.visit(path, headers))).toBe(true);
  advance(20 * MINUTE);
  expect(await app.render(who)).toBe(keepsAlive ? 'ann' : null);
});

test('a response with a token is kept out of caches, and any other is left alone', async () => {
  const app = await signedIn({ refreshEvery: '5m' });
  const names = async () => [...(await app.visit()).headers.keys()];
  expect(await names()).toEqual(['x-middleware-next']);
  advance(10 * MINUTE);
  const { headers } = await app.visit();
  expect(headers.getSetCookie()).toHaveLength(1);
  // Next.js lets these replace what `next.config` or a route handler has set.
  for (const name of ['cache-control', 'cdn-cache-control', 'surrogate-control']) {
    expect(headers.get(name)).toBe('no-store');
  }
});

test('a response that arrives after a logout signs nobody in, and the next one clears up', async () => {
  const app = await signedIn();
  const late = await app.proxy(new Request(ORIGIN, { headers: app.browser.cookieHeader() }));
  await app.action(logOut);
  await app.browser(ORIGIN, { serve: () => late });
  expect([app.browser.jar.size, await app.render(who)]).toEqual([1, null]);
  await app.visit();
  expect(app.browser.jar.size).toBe(0);
});

test('in an outage, pages go on and nobody is signed out', async () => {
  const sessions = fakeSessions();
  const app = await signedIn({ sessions });
  sessions.before = () => Promise.reject(new Error('down'));
  advance(MINUTE);
  const response = await app.visit();
  expect([isLetThrough(response), response.headers.getSetCookie()]).toEqual([true, []]);
  expect(app.events.at(-1).type).toBe('outage');
});

test('with a secret that is missing, pages go on and the operator is told', async () => {
  const app = createNextApp({ secret: () => undefined });
  const cookie = (await signedIn()).browser.cookieHeader();
  expect(isLetThrough(await app.visit('/', cookie))).toBe(true);
  expect(app.events.at(-1).type).toBe('mistake');
});

test('in Bearer mode it says that it can do nothing', async () => {
  const app = createNextApp({ cookie: false });
  expect(isLetThrough(await app.visit())).toBe(true);
  expect(app.warnings()).toEqual([expect.stringContaining('take the proxy out')]);
});

describe("with an app's own middleware", () => {
  const namesIn = (response) =>
    response.headers.getSetCookie().map((line) => line.split(/[.=]/)[0]);

  test("a redirect keeps its status and its target, though its headers can't change", async () => {
    const response = await (await signedIn()).visit(
      '/',
      {},
      Response.redirect(`${ORIGIN}/en`, 308),
    );
    expect([response.status, response.headers.get('location'), namesIn(response)]).toEqual([
      308,
      `${ORIGIN}/en`,
      ['essentials-token'],
    ]);
  });

  test('cookies that it sets before and after are kept beside ours', async () => {
    const own = NextResponse.rewrite(`${ORIGIN}/en`);
    own.cookies.set('before', '1');
    const response = await (await signedIn()).visit('/', {}, own);
    response.cookies.set('after', '1');
    expect(namesIn(response)).toEqual(['before', 'essentials-token', 'after']);
    expect(response.headers.get('x-middleware-rewrite')).toBe(`${ORIGIN}/en`);
  });
});
