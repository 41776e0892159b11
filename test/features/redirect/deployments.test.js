import { generateKeyPairSync } from 'node:crypto';
import { beforeEach, describe, expect, test } from 'vitest';
import { editableUsers, SECRET, testAuth } from '../../support/app.js';
import { codeOf } from '../../support/clients.js';
import { advance, MINUTE } from '../../support/clock.js';
import { watchWarnings } from '../../support/provider.js';
import { failureOf } from '../../support/redirect.js';
import { createWeb, LANDING, SITE } from './web.js';

let warn;
beforeEach(() => {
  warn = watchWarnings();
});

const WWW = 'https://www.example.com';
const TENANT = 'https://acme.example.com';
const PREVIEW = 'https://my-app-git-a-rather-long-branch-name-acme.previews.example.net';
const SHARED = 'a-secret-that-production-shares-with-previews';
const allowAppUrl = async ({ hostname, pathname }) =>
  pathname === '/signed-in' && /\.(example\.com|previews\.example\.net)$/.test(hostname);
const stateOf = (url) => new URL(url).searchParams.get('state');

test('a sign-in lands by default on the listed URL with the origin of its page', async () => {
  const web = await createWeb();
  web.deploy([SITE, WWW], { redirect: { appUrls: [LANDING, `${WWW}/back`] } });
  const browser = web.newBrowser();
  const page = browser.page(WWW);
  const landing = await browser.consent(await page.leave());
  expect(landing.startsWith(`${WWW}/back#`)).toBe(true);
  expect(await failureOf(page.finish(landing))).toBe('OK');
});

describe("on a tenant's subdomain", () => {
  async function start(redirect = { allowAppUrl }) {
    const web = await createWeb();
    const app = web.deploy([SITE, TENANT], { redirect });
    return { ...web, app, browser: web.newBrowser() };
  }

  test.each([
    ['GET', false],
    ['POST', true],
  ])('a page signs in there, and not on the main site, by %s', async (_, byPost) => {
    const { browser } = await start();
    await browser.page(TENANT, { cookie: true }).signIn({ byPost });
    expect([await browser.userAt(TENANT), await browser.userAt(SITE)]).toEqual(['Ann', null]);
  });

  test('so does a link', async () => {
    const { browser } = await start();
    const url = await browser.follow(`${TENANT}/sign-in?returnTo=/inbox`);
    expect(await browser.consent(url, { byPost: true })).toBe(`${TENANT}/inbox`);
    expect([await browser.userAt(TENANT), await browser.userAt(SITE)]).toEqual(['Ann', null]);
  });

  test.each([
    'https://evil.example/signed-in',
    `${TENANT}/redirect`,
    `${TENANT}/signed-in#x`,
    'http://acme.example.com/signed-in',
    'https://user@acme.example.com/signed-in',
    'evil://acme.example.com/signed-in',
  ])('%s is not admitted', async (appUrl) => {
    const { browser } = await start();
    expect(await failureOf(browser.page(TENANT).start({ appUrl }))).toBe('BAD_REQUEST');
  });

  test.each([
    ['returns anything but true', () => 'yes', 'BAD_REQUEST'],
    ['throws', () => Promise.reject(new Error('The database is down.')), 'SERVICE_UNAVAILABLE'],
  ])('an `allowAppUrl` that %s admits nothing', async (_, allow, code) => {
    const { browser } = await start({ allowAppUrl: allow });
    expect(await failureOf(browser.page(TENANT).start({ appUrl: `${TENANT}/signed-in` }))).toBe(
      code,
    );
  });

  test('the callback asks again, so a tenant that has gone meanwhile gets no result', async () => {
    let exists = true;
    const { browser } = await start({ allowAppUrl: () => exists });
    const url = await browser.page(TENANT).leave();
    exists = false;
    expect(await browser.consent(url)).toMatch(new RegExp(`^${LANDING}#.*error=ATTEMPT_INVALID$`));
  });

  test('a forged host name picks no URL that is not admitted', async () => {
    const { browser } = await start();
    const url = await browser.follow(`${SITE}/sign-in`, { 'x-forwarded-host': 'evil.example' });
    expect(await browser.consent(url)).toBe(`${SITE}/`);
  });

  test('a forged host name sends no result to a host that is only listed', async () => {
    const { browser, newBrowser } = await start({ appUrls: [LANDING, `${WWW}/back`] });
    const url = await browser.follow(`${SITE}/sign-in`, { 'x-forwarded-host': 'www.example.com' });
    expect(await newBrowser().consent(url)).toBe(
      `${WWW}/back?signInError=ATTEMPT_INVALID#essentials-attempt=&error=ATTEMPT_INVALID`,
    );
    expect(warn.mock.calls.flat()).toContainEqual(expect.stringContaining('`allowAppUrl` admit'));
  });

  test('a link is answered with 503 if `allowAppUrl` throws', async () => {
    const { browser } = await start({ allowAppUrl: () => Promise.reject(new Error('Down.')) });
    expect((await browser.load(`${TENANT}/sign-in`)).status).toBe(503);
  });

  describe("someone else's attempt, which a victim walks through,", () => {
    const FROM_A_MAIL = { referer: 'https://mail.example.org/' };

    test.each([
      ["from the provider's URL", (page) => page.leave(), FROM_A_MAIL],
      ['from the URL that binds a browser', (page) => page.start(), FROM_A_MAIL],
      ['with no referrer', (page) => page.start(), {}],
      ['from a sibling domain', (page) => page.start(), { 'sec-fetch-site': 'same-site' }],
      [
        'from an image in the app',
        (page) => page.start(),
        { referer: `${TENANT}/`, 'sec-fetch-dest': 'image' },
      ],
    ])('%s, stops at a question', async (_, urlOf, headers) => {
      const { browser, newBrowser } = await start();
      for (const byPost of [false, true]) {
        const victim = newBrowser();
        const url = await victim.follow(await urlOf(browser.page(TENANT)), headers);
        const response = await victim.consent(url, { byPost });
        expect(await response.text()).toContain('Continue to acme.example.com');
        expect(response.headers.get('x-frame-options')).toBe('DENY');
        expect(response.headers.get('content-security-policy')).toContain("frame-ancestors 'none'");
      }
    });
  });

  test('the URL that binds a browser leads to the provider only while its attempt lasts', async () => {
    const { browser } = await start();
    const url = await browser.page(TENANT).start();
    advance(16 * MINUTE);
    expect(await browser.follow(url)).toMatch(/error=ATTEMPT_EXPIRED$/);
  });

  test('nobody is asked if `tieToBrowser` is off', async () => {
    const { browser } = await start({ allowAppUrl, tieToBrowser: false });
    const page = browser.page(TENANT);
    const landing = await browser.consent(await browser.follow(await page.start()));
    expect(await failureOf(page.finish(landing))).toBe('OK');
  });
});

describe("a preview with production's callback", () => {
  async function start({
    production = { secret: SHARED, allowAppUrl },
    preview = { secret: SHARED },
  } = {}) {
    const web = await createWeb();
    const main = web.deploy(SITE, { redirect: production });
    const redirect = { appUrls: [`${PREVIEW}/signed-in`], ...preview };
    web.deploy(PREVIEW, { secret: 'another-secret-for-the-sessions-of-previews', redirect });
    return { main, browser: web.newBrowser() };
  }

  test('signs in to itself, and production neither sees the person nor takes the session', async () => {
    const { main, browser } = await start();
    const page = browser.page(PREVIEW);
    await page.signIn();
    expect([await page.trpc.hello.query(), main.events]).toEqual(['Ann', []]);
    expect(await codeOf((await main.caller(await page.tokens.get())).hello())).toBe('UNAUTHORIZED');
  });

  test('signs in by a link, with a `state` under 400 characters', async () => {
    const { browser } = await start();
    const url = await browser.follow(`${PREVIEW}/sign-in`);
    expect(stateOf(url).length).toBeLessThan(400);
    expect(await browser.consent(url)).toBe(`${PREVIEW}/`);
    expect([await browser.userAt(PREVIEW), await browser.userAt(SITE)]).toEqual(['Ann', null]);
  });

  test.each([
    ['production lacks the secret', { production: { allowAppUrl } }, 'this one has none'],
    ['the preview lacks it', { preview: {} }, 'both it and this deployment need `redirect.secret`'],
    ['the two differ', { preview: { secret: `${SHARED}!` } }, '`redirect.secret`'],
    [
      'production does not admit it',
      { production: { secret: SHARED } },
      '`allowAppUrl` do not admit',
    ],
  ])('fails where %s, and the log says so', async (_, options, cause) => {
    const { main, browser } = await start(options);
    const begun = [await browser.follow(`${PREVIEW}/sign-in`), await browser.page(PREVIEW).leave()];
    for (const url of begun) {
      const landing = url.startsWith(LANDING) ? url : await browser.consent(url);
      expect(landing).toMatch(new RegExp(`^${LANDING}.*error=ATTEMPT_INVALID$`));
    }
    expect(main.events.map(({ checks }) => checks[0].message)).toEqual(
      Array(2).fill(expect.stringContaining(cause)),
    );
  });

  test('the missing secret is named in production too, where there are no hints', async () => {
    const { browser } = await start({ production: { allowAppUrl } });
    await browser.page(PREVIEW).leave();
    expect(warn.mock.calls.flat()).toContainEqual(
      expect.stringMatching(/^trpc-essentials: The attempt was begun by/),
    );
  });
});

test('an attempt that is under way when `redirect.secret` is added still finishes', async () => {
  const web = await createWeb();
  web.deploy(SITE);
  const browser = web.newBrowser();
  const page = browser.page(SITE);
  const url = await page.leave();
  web.deploy(SITE, { redirect: { secret: SHARED } });
  expect(await failureOf(page.finish(await browser.consent(url)))).toBe('OK');
});

test('`state` stays under 400 characters with two keys, a long user ID and a long listed URL', async () => {
  const { privateKey } = generateKeyPairSync('ed25519');
  const web = await createWeb();
  const users = editableUsers({ id: 'u'.repeat(255) });
  web.deploy(SITE, {
    secret: SECRET,
    keys: [{ ...privateKey.export({ format: 'jwk' }), kid: 'one' }],
    users: { getOrCreateUser: users.getOrCreateUser, linkIdentity: () => true },
    verifier: { optionalParams: ['max_age'] },
    redirect: { appUrls: [`${SITE}/${'path/'.repeat(60)}`] },
  });
  const browser = web.newBrowser();
  const page = browser.page(SITE);
  await page.signIn();
  const url = await page.leave({ link: true, params: { max_age: '300' } });
  expect(stateOf(url)).toMatch(/^[\w.-]{1,399}$/);
  expect(await failureOf(page.finish(await browser.consent(url, { person: 'bob' })))).toBe('OK');
});

test('an admitted URL that makes `state` longer gives a warning', async () => {
  const web = await createWeb();
  web.deploy(SITE, { redirect: { allowAppUrl: () => true } });
  await web
    .newBrowser()
    .page(SITE)
    .start({ appUrl: `${SITE}/${'path/'.repeat(40)}` });
  expect(warn.mock.calls.flat()).toContainEqual(expect.stringContaining('a shorter app URL'));
});

test('a result that has outlived its cookie has expired, and no setting is blamed', async () => {
  const web = await createWeb();
  web.deploy(SITE);
  const browser = web.newBrowser();
  const page = browser.page(SITE);
  const landing = await browser.consent(await page.leave());
  advance(6 * MINUTE);
  const withoutCookie = web.newBrowser().page(SITE, { storage: page.storage });
  expect(await failureOf(withoutCookie.finish(landing))).toBe('ATTEMPT_EXPIRED');
});

test.each([
  [{ secret: 'short' }, '`redirect.secret` must have'],
  [{ allowAppUrl: ['*.example.com'] }, '`redirect.allowAppUrl` must be a function'],
  [{ basePath: 'shop' }, '`redirect.basePath` must be a path'],
  [{ basePath: '//evil.example' }, '`redirect.basePath` must be a path'],
])('%j is refused at start-up', (more, message) => {
  const redirect = { callbackUrl: `${SITE}/callback`, appUrls: [LANDING], ...more };
  expect(() => testAuth({ redirect })).toThrow(message);
});
