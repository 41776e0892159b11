import { TRPCError } from '@trpc/server';
import { RateLimiterMemory } from 'rate-limiter-flexible';
import { beforeEach, describe, expect, test } from 'vitest';
import { createApp, fakeSessions } from '../../support/app.js';
import { advance, MINUTE } from '../../support/clock.js';
import { watchWarnings } from '../../support/provider.js';
import { callbackFor, exchangesAt, failedChecks } from '../../support/redirect.js';
import { createWeb, LANDING, SITE } from './web.js';

beforeEach(() => void watchWarnings());

const linkTo = (params) => `${SITE}/sign-in?${new URLSearchParams(params)}`;
const failed = (code, nearest = code) =>
  `${LANDING}?signInError=${code}#essentials-attempt=&error=${nearest}`;

async function start(options) {
  const web = await createWeb();
  const app = web.deploy(SITE, options);
  const browser = web.newBrowser();
  const signIn = async (params, how) => browser.consent(await browser.follow(linkTo(params)), how);
  return { ...web, app, browser, signIn };
}

describe.each([
  ['a GET', false],
  ["a cross-site POST, such as Apple's", true],
])('when the provider answers by %s', (_, byPost) => {
  test('the callback starts the session and opens returnTo', async () => {
    const { app, browser, signIn } = await start();
    expect(await signIn({ returnTo: '/inbox/ü~?q=a;b c#top' }, { byPost })).toBe(
      `${SITE}/inbox/%C3%BC~?q=a;b%20c#top`,
    );
    expect(await browser.userAt(SITE)).toBe('Ann');
    expect(await browser.page(SITE, { cookie: true }).trpc.hello.query()).toBe('Ann');
    expect(app.events.map(({ type }) => type)).toEqual(['login']);
  });

  test('no other browser is signed in, and its code is not spent', async () => {
    const { app, browser, newBrowser, provider } = await start();
    const victim = newBrowser();
    await victim.follow(linkTo());
    expect(await victim.consent(await browser.follow(linkTo()), { byPost })).toBe(
      failed('ATTEMPT_INVALID'),
    );
    expect([await victim.userAt(SITE), await browser.userAt(SITE)]).toEqual([null, null]);
    expect([failedChecks(app), exchangesAt(provider)]).toEqual([['client'], []]);
  });

  test("the login ends the browser's earlier session", async () => {
    const sessions = fakeSessions();
    const { browser, signIn } = await start({ sessions });
    await signIn({}, { byPost });
    await signIn({}, { person: 'bob', byPost });
    expect([await browser.userAt(SITE), sessions.rows.size]).toEqual(['Bob', 1]);
  });
});

test('the redirect has one cookie, for this host alone, and no cache may store it', async () => {
  const { status, headers } = await (await start()).browser.load(linkTo());
  expect([status, headers.get('cache-control')]).toEqual([303, 'no-store']);
  expect(headers.getSetCookie()).toEqual([
    expect.stringMatching(
      /^__Host-essentials-attempt\.[\w-]{8}=\S+; Path=\/; Max-Age=900; HttpOnly; SameSite=Lax; Secure$/,
    ),
  ]);
});

test('a cookie whose name only looks like ours signs nobody in', async () => {
  const { browser, newBrowser } = await start();
  const { headers } = await browser.load(linkTo());
  const callback = await callbackFor(headers.get('location'));
  const cookie = `a=b; \u00a0${headers.get('set-cookie').split(';')[0]}`;
  expect(await newBrowser().follow(callback.href, { cookie })).toBe(failed('ATTEMPT_INVALID'));
});

test('several tabs can be at the provider, and abandoned attempts leave at most five cookies', async () => {
  const { browser } = await start();
  const urls = [];
  for (let i = 0; i < 8; i++) urls.push(await browser.follow(linkTo({ returnTo: `/${i}` })));
  expect(browser.cookiesAt(SITE)).toHaveLength(5);
  expect([await browser.consent(urls[7]), await browser.consent(urls[3])]).toEqual([
    `${SITE}/7`,
    `${SITE}/3`,
  ]);
});

test('attempts with a long returnTo leave fewer cookies', async () => {
  const { browser } = await start();
  for (let i = 0; i < 5; i++) await browser.follow(linkTo({ returnTo: `/${'x'.repeat(1000)}` }));
  expect(browser.cookiesAt(SITE)).toHaveLength(2);
});

test('Back and a second Allow lead to returnTo with no second login, until a logout', async () => {
  const { browser, provider } = await start();
  const url = await browser.follow(linkTo({ returnTo: '/inbox' }));
  await browser.consent(url);
  expect(await browser.consent(url, { person: 'bob' })).toBe(`${SITE}/inbox`);
  expect([await browser.userAt(SITE), exchangesAt(provider).length]).toEqual(['Ann', 1]);
  await browser.page(SITE, { cookie: true }).trpc.auth.logout.mutate();
  expect([await browser.consent(url), await browser.userAt(SITE)]).toEqual([
    failed('ATTEMPT_INVALID'),
    null,
  ]);
});

test.each([
  'https://evil.example/',
  `${SITE}.evil.example/`,
  `${SITE}//evil.example`,
  '//evil.example',
  '/\\evil.example',
  '/.//evil.example',
  '/\t/evil.example',
  'inbox',
  `/${'x'.repeat(2000)}`,
])('returnTo %#, which is no path in the app, is refused', async (returnTo) => {
  const { browser } = await start();
  const response = await browser.load(linkTo({ returnTo }));
  expect([response.status, browser.cookiesAt(SITE)]).toEqual([400, []]);
  expect(await response.text()).toContain('`returnTo`');
});

test.each([
  ['/inbox', '/shop/inbox'],
  ['/shop/inbox', '/shop/inbox'],
  ['/../admin', '/shop/admin'],
  ['/shop/%2e%2e/admin', '/shop/admin'],
  ['/shopping', '/shop/shopping'],
  [`${SITE}/shop?tab=2`, '/shop?tab=2'],
])('under a base path, returnTo %s opens %s', async (returnTo, path) => {
  const { signIn } = await start({ redirect: { basePath: '/shop/' } });
  expect(await signIn({ returnTo })).toBe(SITE + path);
});

test('with the API on a host of its own, returnTo is a path of the app', async () => {
  const { browser, signIn } = await start({
    redirect: { appUrls: ['https://app.example.com/in'] },
  });
  expect(await signIn({ returnTo: '/inbox' })).toBe('https://app.example.com/inbox');
  expect(await browser.userAt(SITE)).toBe('Ann');
});

describe('a failure lands on the app URL with its code', () => {
  test('when the user cancels', async () => {
    expect(await (await start()).signIn({}, { person: 'nobody' })).toBe(failed('ACCESS_DENIED'));
  });

  test('when the user is too slow', async () => {
    const { browser } = await start();
    const callback = await callbackFor(await browser.follow(linkTo()));
    advance(16 * MINUTE);
    expect(await browser.follow(callback.href)).toBe(failed('ATTEMPT_EXPIRED'));
  });

  test('when the provider is down at the start', async () => {
    const { browser, provider } = await start();
    provider.answerNext({ status: 503, body: {} });
    expect(await browser.follow(linkTo())).toBe(failed('SERVICE_UNAVAILABLE'));
  });

  test.each([
    [new TRPCError({ code: 'FORBIDDEN' }), failed('FORBIDDEN', 'NOT_ACCEPTED')],
    [new Error('The database is down.'), failed('SERVICE_UNAVAILABLE')],
  ])('when getOrCreateUser throws %s', async (error, landing) => {
    const { browser, signIn } = await start({
      users: { getOrCreateUser: () => Promise.reject(error) },
    });
    expect([await signIn(), await browser.userAt(SITE)]).toEqual([landing, null]);
  });

  test('when the login limit is reached', async () => {
    const { signIn } = await start({
      loginLimit: { limiter: new RateLimiterMemory({ points: 1, duration: 60 }), key: () => 'all' },
    });
    await signIn();
    expect(await signIn()).toBe(failed('TOO_MANY_REQUESTS', 'SERVICE_UNAVAILABLE'));
  });
});

test.each([
  [{ provider: 'unknown' }, 'There is "test"'],
  [{ appUrl: 'https://evil.example/' }, '`appUrl` must be'],
  [{ appUrl: 'myapp://in' }, 'needs an https `appUrl`'],
])('%j is answered with 400, and the reason', async (params, reason) => {
  const { browser } = await start({ redirect: { appUrls: [LANDING, 'myapp://in'] } });
  const response = await browser.load(linkTo(params));
  expect([response.status, await response.text()]).toEqual([400, expect.stringContaining(reason)]);
});

test('without cookie mode or the redirect, it throws and names the option', async () => {
  const signIn = ({ auth }) => auth.signIn(new Request(SITE), { provider: 'test' });
  await expect(signIn((await start({ cookie: false })).app)).rejects.toThrow('`cookie: true`');
  await expect(signIn(createApp({ cookie: true }))).rejects.toThrow('`redirect` option');
});
