import { decodeJwt } from 'jose';
import { beforeEach, describe, expect, test } from 'vitest';
import { createApp, editableUsers, fakeSessions } from '../../support/app.js';
import { codeOf } from '../../support/clients.js';
import { advance, MINUTE } from '../../support/clock.js';
import { testProvider, watchWarnings } from '../../support/provider.js';
import { device, verifierFor } from '../../support/redirect.js';
import { serve } from '../../support/servers.js';
import { createWeb, LANDING, SITE } from './web.js';

let warn;
beforeEach(() => {
  warn = watchWarnings();
});

const TENANT = 'https://acme.example.com';
const hintIn = (url) => new URL(url).searchParams.get('id_token_hint');

async function start({ cookie, origin = SITE, keepIdToken = true, ...options } = {}) {
  const web = await createWeb();
  const sessions = fakeSessions();
  const redirect = { appUrls: [LANDING, `${TENANT}/signed-in`, `${SITE}/bye`] };
  web.deploy([SITE, TENANT], { sessions, redirect, verifier: { keepIdToken }, ...options });
  const browser = web.newBrowser();
  const page = browser.page(origin, { cookie });
  await page.signIn();
  const kept = () =>
    [...page.storage.entries.keys(), ...browser.cookiesAt(origin)].filter((name) =>
      name.endsWith('sign-out'),
    );
  return { ...web, sessions, browser, page, kept };
}

describe.each([
  ['Bearer', false],
  ['cookie', true],
])('in %s mode', (_, cookie) => {
  test("without `keepIdToken`, nothing is kept and the URL is the provider's own", async () => {
    const { provider, sessions, page, kept } = await start({ cookie, keepIdToken: false });
    expect(kept()).toEqual([]);
    const query = new URLSearchParams({
      client_id: provider.clientId,
      post_logout_redirect_uri: `${SITE}/bye`,
    });
    expect(await page.signOut({ appUrl: `${SITE}/bye` })).toBe(
      `${provider.issuer}/logout?${query}`,
    );
    expect([sessions.rows.size, await page.tokens.expiresAt(), await page.signOut()]).toEqual([
      0,
      null,
      null,
    ]);
  });

  test.each([SITE, TENANT])(
    'on %s, the provider gets the ID token, which is not stored in the clear and no login takes',
    async (origin) => {
      const { sessions, browser, page, kept } = await start({ cookie, origin });
      expect(kept()).toEqual([
        cookie ? '__Secure-essentials-sign-out' : 'trpc-essentials.token.sign-out',
      ]);
      const stored = [...page.storage.entries.values()].join();
      const url = await page.signOut();
      expect(sessions.rows.size).toBe(0);

      const idToken = hintIn(await browser.follow(url));
      expect(decodeJwt(idToken).sub).toBe('ann');
      expect(stored + url).not.toContain(idToken.split('.')[1]);
      expect(kept()).toEqual([]);
      expect(await codeOf(page.trpc.auth.login.mutate({ token: idToken }))).toBe('UNAUTHORIZED');
    },
  );

  test("a later session never gets an earlier one's ID token", async () => {
    const { provider, browser, page } = await start({ cookie });
    await page.trpc.auth.login.mutate({ token: await provider.mint({ sub: 'bob' }) });
    expect(hintIn(await browser.follow(await page.signOut()))).toBeNull();
  });

  test("one provider never gets another's ID token, whichever the app's user names", async () => {
    const { provider, deploy, newBrowser } = await createWeb();
    const verifiers = [
      verifierFor(provider, { keepIdToken: true }),
      verifierFor(await testProvider(), { name: 'second', keepIdToken: true }),
    ];
    deploy(SITE, { users: editableUsers({ identityProvider: 'test' }), verifiers });
    const browser = newBrowser();
    const page = browser.page(SITE, { cookie });
    await page.finish(await browser.consent(await page.leave({ provider: 'second' })));
    const url = await browser.follow(await page.signOut());
    expect([new URL(url).origin, hintIn(url)]).toEqual([provider.issuer, null]);
  });

  test('an attempt from before `keepIdToken` keeps no token, since `login` would take it', async () => {
    const { deploy, browser, page } = await start({ cookie, keepIdToken: false });
    const url = await page.leave();
    deploy(SITE, { verifier: { keepIdToken: true } });
    await page.finish(await browser.consent(url));
    expect(hintIn(await browser.follow(await page.signOut()))).toBeNull();
  });

  test('an old URL leads back to the app, and reveals nothing', async () => {
    const { browser, page } = await start({ cookie });
    const url = await page.signOut();
    advance(6 * MINUTE);
    expect(await browser.follow(url)).toBe(LANDING);
  });

  test('if the URL cannot be had, it logs out all the same, and rejects', async () => {
    const { sessions, page } = await start({ cookie });
    expect(await codeOf(page.signOut({ appUrl: 'https://evil.example/' }))).toBe('BAD_REQUEST');
    expect([sessions.rows.size, await page.tokens.expiresAt()]).toEqual([0, null]);
  });
});

test('the cookie goes only to the callback, and the URL alone gives another client no ID token', async () => {
  const { browser, newBrowser, page } = await start({ cookie: true });
  const url = await page.signOut();
  expect(hintIn(await newBrowser().follow(url))).toBeNull();
  expect((await browser.load(url)).headers.get('set-cookie')).toMatch(
    /; Path=\/callback; .*HttpOnly/,
  );
});

test("a preview whose API has its own host logs out through production's callback", async () => {
  const { deploy, newBrowser } = await createWeb();
  const [app, api] = ['https://pr-1.example.net', 'https://pr-1-api.example.net'];
  const redirect = { secret: 's'.repeat(32), allowAppUrl: ({ origin }) => origin === app };
  const verifier = { keepIdToken: true };
  deploy(SITE, { redirect, verifier });
  deploy(api, { redirect, verifier, secret: 'p'.repeat(32) });
  const browser = newBrowser();
  const page = browser.page(app, { api });
  await page.signIn();
  expect(decodeJwt(hintIn(await browser.follow(await page.signOut()))).sub).toBe('ann');
});

test('a page that answers the logout URL, as from a service worker, is told so', async () => {
  const { page } = await start({ cookie: true });
  await expect(page.finish(await page.signOut())).rejects.toThrow('service worker');
});

test('a sign-in with no script keeps the ID token too', async () => {
  const { browser, page } = await start({ cookie: true });
  await browser.consent(await browser.follow(`${SITE}/sign-in`), { person: 'bob' });
  expect(decodeJwt(hintIn(await browser.follow(await page.signOut()))).sub).toBe('bob');
});

test('an ID token that is too large to keep stops no login, and gives a warning', async () => {
  const { provider, deploy, newBrowser } = await createWeb();
  deploy(SITE, { verifier: { keepIdToken: true } });
  const browser = newBrowser();
  const url = await browser.follow(`${SITE}/sign-in`);
  const { nonce } = Object.fromEntries(new URL(url).searchParams);
  const id_token = await provider.mint({
    nonce,
    name: 'Ann',
    email: 'a@example.com',
    email_verified: true,
    groups: 'g'.repeat(4000),
  });
  provider.answerNext({});
  provider.answerNext({ body: { id_token } });
  await browser.consent(url);
  expect(await browser.userAt(SITE)).toBe('Ann');
  expect(warn.mock.calls.flat()).toContainEqual(expect.stringContaining('too large to keep'));
});

test('a server with no redirect still logs out, and the error names the option', async () => {
  const { trpc, tokens, signOut } = device(await serve(createApp()));
  await trpc.auth.login.mutate({ token: 'ann' });
  await expect(signOut()).rejects.toThrow('`redirect` option');
  expect(await tokens.expiresAt()).toBeNull();
});
