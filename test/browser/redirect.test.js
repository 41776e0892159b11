import { generateKeyPairSync } from 'node:crypto';
import { join } from 'node:path';
import { createExpressMiddleware } from '@trpc/server/adapters/express';
import cors from 'cors';
import { build } from 'esbuild';
import express from 'express';
import Provider from 'oidc-provider';
import { oidcVerifier } from 'trpc-essentials/verifiers';
import { beforeEach, describe, expect, test } from 'vitest';
import { createApp } from '../support/app.js';
import { useBrowser } from '../support/browser.js';
import { ROOT, SOURCES } from '../support/entries.js';
import { testProvider, watchWarnings } from '../support/provider.js';
import { device, failureOf, verifierFor as testVerifier } from '../support/redirect.js';
import { listen } from '../support/servers.js';

const newProfile = useBrowser();
const entryPoints = [join(ROOT, 'test/browser/redirect-page.jsx')];
const bundle = await build({
  entryPoints,
  alias: SOURCES,
  bundle: true,
  write: false,
  jsx: 'automatic',
});
const key = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({
  format: 'jwk',
});
/** With characters that the Basic header has to escape. */
const CLIENT_SECRET = 'a-secret:+%';
const MODES = ['query', 'form_post'];
/** Answers each page load with the app, as a navigation fallback does. */
const APP_SHELL_WORKER = `onfetch = (event) => {
  if (event.request.mode === 'navigate') event.respondWith(fetch('/'));
};`;

beforeEach(() => void watchWarnings());

/** oidc-provider on 127.0.0.1, with the profile at UserInfo only. */
async function startProvider(callbackUrl, appUrl) {
  const { server, url: issuer } = await listen();
  const redirect_uris = MODES.map((name) => `${callbackUrl}/${name}`);
  const provider = new Provider(issuer, {
    clients: [
      {
        client_id: 'app',
        client_secret: CLIENT_SECRET,
        redirect_uris,
        post_logout_redirect_uris: [appUrl],
      },
      {
        client_id: 'public',
        token_endpoint_auth_method: 'none',
        redirect_uris: [`${callbackUrl}/public`],
      },
    ],
    jwks: { keys: [key] },
    cookies: { keys: ['cookie-key'], long: { sameSite: 'lax' } },
    pkce: { required: () => true },
    claims: { email: ['email', 'email_verified'], profile: ['given_name'] },
    ttl: { Interaction: 600, Session: 600, Grant: 600, AccessToken: 600, IdToken: 600 },
    findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, given_name: sub }) }),
  });
  server.on('request', provider.callback());
  return issuer;
}

/**
 * The app is on localhost, so the provider is another site. `apart` gives the API an origin of its own.
 * `early` is a script that runs before the app's.
 */
async function start({ cookie, apart, basePath = '', early = '', profile: profileOptions }) {
  const onLocalhost = async (handler) =>
    (await listen(handler)).url.replace('127.0.0.1', 'localhost');
  const pages = express();
  const backend = apart ? express() : pages;
  const site = await onLocalhost(pages);
  const api = apart ? await onLocalhost(backend) : site;
  const callbackUrl = `${api}/callback`;
  const appUrl = `${site}${basePath}/signed-in`;
  const issuer = await startProvider(callbackUrl, appUrl);
  const verifierFor = (name) =>
    oidcVerifier({
      name,
      issuer,
      clientIds: ['app'],
      clientSecret: CLIENT_SECRET,
      params: { response_mode: name },
      keepIdToken: name === 'form_post',
    });
  const { auth, router, events } = createApp({
    verifiers: [
      ...MODES.map(verifierFor),
      oidcVerifier({ name: 'public', issuer, clientIds: ['public'], clientAuth: 'none' }),
      testVerifier(await testProvider()),
    ],
    cookie: cookie && { origins: [site] },
    redirect: { callbackUrl, appUrls: [appUrl], basePath },
  });
  backend.use(
    '/trpc',
    cors({ origin: site, credentials: true }),
    createExpressMiddleware({ router, createContext: auth.createContext }),
  );
  backend.use('/callback', auth.callback);
  backend.get('/sign-in/:provider', async (req, res) => {
    const request = new Request(api + req.url, { headers: req.headers });
    const { status, headers } = await auth.signIn(request, { ...req.params, returnTo: '/inbox' });
    res.writeHead(status, [...headers].flat()).end();
  });
  pages.get('/worker.js', (_, res) => res.type('js').send(APP_SHELL_WORKER));
  pages.get('/page.js', (_, res) => res.end(bundle.outputFiles[0].contents));
  const settings = JSON.stringify({ api: `${api}/trpc`, cookie });
  const links = MODES.map((mode) => `<a href="${api}/sign-in/${mode}">${mode} by link</a>`).join(
    ' ',
  );
  const html = `<!doctype html><link rel="icon" href="data:,"><main></main>${links}<script>settings = ${settings}; ${early}</script><script src="/page.js"></script>`;
  pages.use((_, res) => res.send(html));

  const profile = await newProfile(profileOptions);
  // The provider's pages import a web font.
  await profile.context.route(/^https:/, (route) =>
    route.fulfill({ contentType: 'text/css', body: '' }),
  );
  return { site, api, auth, events, ...profile };
}

const press = (page, name) => page.getByRole('button', { name, exact: true }).click();
const heading = (page, name) => page.getByRole('heading', { name, exact: true }).waitFor();

async function logInAtProvider(page, name) {
  await page.locator('[name=login]').fill(name);
  await page.locator('[name=password]').fill('any');
  await press(page, 'Sign-in');
  await press(page, 'Continue');
}

describe.each([
  ['Bearer', false],
  ['cookie', true],
])('in %s mode', (_, cookie) => {
  test.each([
    ['query', cookie],
    ['form_post', !cookie],
  ])('oidc-provider signs in across sites by %s (API apart: %s)', async (mode, apart) => {
    const { site, open, events, requests, context } = await start({ cookie, apart });
    const page = await open(`${site}/inbox?tab=2#top`);
    await press(page, mode);
    await logInAtProvider(page, 'Ann');
    await heading(page, 'Ann at /inbox');
    expect(page.url()).toBe(`${site}/inbox?tab=2#top`);
    expect(
      await page.evaluate(() => [sessionStorage.loading, sessionStorage.unauthenticated]),
    ).toEqual(['shown', undefined]);
    expect(events.map(({ type }) => type)).toEqual(['login']);

    const stored = await page.evaluate(() => ({ ...localStorage }));
    const keepsIdToken = mode === 'form_post' && !cookie;
    expect(Object.keys(stored).sort()).toEqual([
      'trpc-essentials.token',
      ...(keepsIdToken ? ['trpc-essentials.token.sign-out'] : []),
    ]);
    const cookies = await context.cookies(site);
    const token = cookie
      ? cookies.find(({ name }) => name.includes('-token.')).value
      : stored['trpc-essentials.token'];
    expect(requests.filter((url) => url.includes(token))).toEqual([]);
    expect(cookies.some(({ name }) => name.includes('-tie.'))).toBe(!apart);
  });

  test.each(MODES)(
    'after a logout at the provider, the next person must log in there (%s)',
    async (mode) => {
      const { site, open, requests } = await start({ cookie, apart: !cookie });
      const page = await open(`${site}/inbox`);
      await press(page, mode);
      await logInAtProvider(page, 'Ann');
      await heading(page, 'Ann at /inbox');
      // A guard that sends whoever is signed out to the provider.
      await page.evaluate((provider) => {
        const buttons = () => [...document.querySelectorAll('button')];
        new MutationObserver(() => {
          if (document.querySelector('h1').textContent !== 'unauthenticated') return;
          buttons()
            .find((button) => button.textContent === provider)
            .click();
        }).observe(document.body, { subtree: true, childList: true, characterData: true });
      }, mode);
      await press(page, 'Sign out there too');
      await press(page, 'Yes, sign me out');
      await page.waitForURL(`${site}/signed-in`);
      await heading(page, 'unauthenticated');
      expect(requests.some((url) => url.includes('id_token_hint='))).toBe(mode === 'form_post');
      await press(page, mode);
      await logInAtProvider(page, 'Bob');
      await heading(page, 'Bob at /signed-in');
    },
  );
});

test('two tabs can be at the provider at once, and a denial is shown', async () => {
  const { site, open } = await start({ cookie: true });
  const tabs = [await open(`${site}/a`), await open(`${site}/b`), await open(`${site}/c`)];
  for (const [i, tab] of tabs.entries()) {
    await press(tab, MODES[i % 2]);
    await tab.locator('[name=login]').waitFor();
  }
  await tabs[2].getByText('Cancel').click();
  await tabs[2].getByText('ACCESS_DENIED').waitFor();
  expect(tabs[2].url()).toBe(`${site}/signed-in`);

  await logInAtProvider(tabs[1], 'Ann');
  await heading(tabs[1], 'Ann at /b');
  await tabs[0].locator('[name=login]').fill('Ann');
  await tabs[0].locator('[name=password]').fill('any');
  await press(tabs[0], 'Sign-in');
  await heading(tabs[0], 'Ann at /a');
});

test("someone else's attempt signs in neither the browser that walks through it, nor them", async () => {
  const { site, api, open, context } = await start({ cookie: false });
  const stranger = device({ url: `${api.replace('localhost', '127.0.0.1')}/trpc` });
  const landed = context.waitForEvent('response', (response) =>
    response.url().includes('/callback/'),
  );
  const page = await open(await stranger.start({ provider: 'query' }));
  await logInAtProvider(page, 'Ann');
  await page.getByText('ATTEMPT_INVALID').waitFor();
  await heading(page, 'unauthenticated');
  expect(page.url()).toBe(`${site}/signed-in`);
  const leaked = await (await landed).headerValue('location');
  expect(leaked).toContain('&result=');
  expect(await failureOf(stranger.finish(leaked))).toBe('ATTEMPT_INVALID');
});

test('a public client signs in with PKCE and no secret', async () => {
  const { site, open, events } = await start({ cookie: false });
  const page = await open(site);
  await press(page, 'public');
  await logInAtProvider(page, 'Ann');
  await heading(page, 'Ann at /');
  expect(events).toMatchObject([{ type: 'login', identityProvider: 'public' }]);
});

test('where the app has another origin, that attempt stops at a question', async () => {
  const { site, api, open, requests } = await start({ cookie: false, apart: true });
  const fromApp = (url, init) =>
    fetch(url, { ...init, headers: { ...init.headers, origin: site, 'sec-fetch-dest': 'empty' } });
  const stranger = device(
    { url: `${api.replace('localhost', '127.0.0.1')}/trpc` },
    { fetch: fromApp },
  );
  const page = await open(await stranger.start({ provider: 'form_post' }));
  await logInAtProvider(page, 'Ann');
  await heading(page, 'Finish signing in');
  expect(requests.filter((url) => url.startsWith(site))).toEqual([]);
  await page.getByRole('link', { name: /^Continue to localhost/ }).click();
  await page.getByText('ATTEMPT_INVALID').waitFor();
});

test('an app on another origin that sends no referrer gets no such question', async () => {
  const early = `document.head.insertAdjacentHTML('beforeend', '<meta name="referrer" content="no-referrer">')`;
  const { site, open } = await start({ cookie: false, apart: true, early });
  const page = await open(`${site}/inbox`);
  await press(page, 'query');
  await logInAtProvider(page, 'Ann');
  await heading(page, 'Ann at /inbox');
  expect(page.url()).toBe(`${site}/inbox`);
});

describe.each(MODES)('by a link, with an answer by %s', (mode) => {
  test('a browser with scripts turned off is signed in', async () => {
    const { site, auth, open, context } = await start({
      cookie: true,
      profile: { javaScriptEnabled: false },
    });
    const page = await open(site);
    await page.getByText(`${mode} by link`).click();
    await logInAtProvider(page, 'Ann');
    // Without a script, the provider's page does not post its form by itself.
    if (mode === 'form_post') await page.locator('form[action*=callback] button').click();
    await page.waitForURL(`${site}/inbox`);
    const cookie = (await context.cookies(site))
      .map(({ name, value }) => `${name}=${value}`)
      .join('; ');
    expect(await auth.authenticate({ host: 'localhost', cookie })).toMatchObject({
      firstName: 'Ann',
    });
  });

  test('an app on another origin learns of the user, and of a denial', async () => {
    const { site, open } = await start({ cookie: true, apart: true });
    const page = await open(site);
    await page.getByText(`${mode} by link`).click();
    await page.getByText('Cancel').click();
    await page.getByText('ACCESS_DENIED').waitFor();
    await page.getByText(`${mode} by link`).click();
    await logInAtProvider(page, 'Ann');
    await heading(page, 'Ann at /inbox');
    expect(page.url()).toBe(`${site}/inbox`);
  });
});

describe('the way back', () => {
  const pickAnn = (page) => page.getByRole('button', { name: /^Ann/ }).click();

  test.each([false, true])(
    'Back and a second Allow end where the first did (cookie: %s)',
    async (cookie) => {
      const { site, open, events } = await start({ cookie });
      const page = await open(`${site}/inbox`);
      await press(page, 'test');
      await pickAnn(page);
      await heading(page, 'Ann at /inbox');
      await page.goBack();
      await pickAnn(page);
      await heading(page, 'Ann at /inbox');
      expect(events.map(({ type }) => type)).toEqual(['login']);
    },
  );

  test.each([
    [
      'puts a slash before the result',
      "if (!location.hash.startsWith('#/')) go('#/' + location.hash.slice(1))",
    ],
    ['replaces the result', "if (!location.hash.startsWith('#/')) go('#/')"],
  ])('a hash router that %s loses nothing', async (_, rewrite) => {
    const early = `go = (url) => history.replaceState(null, '', url); ${rewrite}`;
    const { site, open } = await start({ cookie: false, early });
    const page = await open(`${site}/signed-in#/inbox`);
    await press(page, 'test');
    await pickAnn(page);
    await heading(page, 'Ann at /signed-in');
    await page.waitForURL(`${site}/signed-in#/inbox`);
    await page.reload();
    await heading(page, 'Ann at /signed-in');
    expect(await page.getByRole('alert').count()).toBe(0);
  });

  test.each([
    ['?returnTo=/inbox', '/shop/inbox'],
    ['', '/shop/cart'],
  ])('under a base path, a page with the query "%s" ends at %s', async (query, path) => {
    const { site, open } = await start({ cookie: true, basePath: '/shop' });
    const page = await open(`${site}/shop/cart${query}`);
    await press(page, 'test');
    await pickAnn(page);
    await heading(page, `Ann at ${path}`);
    expect(page.url()).toBe(site + path);
  });

  test('a service worker that answers the callback is named', async () => {
    const { site, open } = await start({ cookie: true });
    const page = await open(site);
    await page.evaluate(async () => {
      await navigator.serviceWorker.register('/worker.js');
      await navigator.serviceWorker.ready;
    });
    await press(page, 'test');
    await pickAnn(page);
    expect(await page.getByRole('alert').textContent()).toContain('service worker');
  });

  test('a sign-in that comes back in another browser says so, and can begin again there', async () => {
    const { site, open } = await start({ cookie: true });
    const first = await open(site);
    await press(first, 'test');
    await first.waitForURL(/authorize/);
    const page = await (await newProfile()).open(first.url());
    await pickAnn(page);
    expect(await page.getByRole('alert').textContent()).toContain('another browser');
    await press(page, 'test');
    await pickAnn(page);
    await heading(page, 'Ann at /');
  });

  test.each([
    ["another site's frame is told the cause", '127.0.0.1', "in another site's frame"],
    ['a frame of the same site goes on', 'localhost', 'Ann Archer'],
  ])('a page in %s', async (_, host, shown) => {
    const { site, open } = await start({ cookie: false });
    const { url } = await listen((_, res) =>
      res.setHeader('content-type', 'text/html').end(`<iframe src="${site}"></iframe>`),
    );
    const frame = (await open(url.replace('127.0.0.1', host))).frameLocator('iframe');
    await press(frame, 'test');
    expect(await frame.getByText(shown).textContent()).toContain(shown);
  });
});
