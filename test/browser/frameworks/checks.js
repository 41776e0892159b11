// The checks that every framework's guide must pass, in an app from that framework's own template.
//
// The app is in cookie mode, and signs in by redirect at `startTestProvider()`. It has these pages:
//
//   every page   Links to the public and the protected page, which the router follows. A button
//                "Sign in", or "Sign out Ann" with the user's first name.
//   public       Shows "Open to all", and calls no procedure.
//   protected    Shows "Loaded: Secret of Ann" from a loader or a server component, and "Queried: Secret
//                of Ann" from a query. It has an <input> with the label "Draft". It sends a visitor who is
//                signed out to the sign-in page.
//   sign-in      Its "Sign in" leads back to the page that sent the visitor here.
import { expect, test } from 'vitest';
import { button, shows, signIn, watchFor } from './pages.js';
import { createServerClock } from './server-clock.js';

/**
 * Declares the tests.
 *
 * @param {object} app
 * @param {(env: object) => Promise<{ url: string, output: () => string }>} app.start
 *   Starts the built app for one test. The server that has `auth` must get `env`, which holds its
 *   clock. `url` is the origin of the pages, and `output` returns what that server has printed.
 * @param {{ public: string, protected: string, signIn: string }} app.paths
 * @param {boolean} app.rendersOnServer
 * @param {number} app.tokenTtlMs The guide's `tokenTtl`.
 * @param {Function} app.newProfile What `useBrowser()` has returned.
 */
export function checkFramework({ start, paths, rendersOnServer, tokenTtlMs, newProfile }) {
  async function visit(path) {
    const clock = createServerClock();
    const { url, output } = await start(clock.env);
    const profile = await newProfile();
    const open = (path) => profile.open(url + path);
    const problems = () => [...profile.errors, ...(output().match(/trpc-essentials: .*/g) ?? [])];
    return { page: await open(path), context: profile.context, url, open, clock, problems };
  }

  async function visitAsAnn() {
    const visiting = await visit(paths.public);
    await signIn(visiting.page, 'Ann');
    return visiting;
  }

  const follow = (page, path) => page.locator(`a[href="${path}"]:visible`).first().click();
  const isAt = (page, path) => page.waitForURL((url) => url.pathname === path);
  const draft = (page) => page.getByRole('textbox', { name: 'Draft' });

  async function showsSecretOf(page, name) {
    await shows(page, `Loaded: Secret of ${name}`);
    await shows(page, `Queried: Secret of ${name}`);
    await button(page, `Sign out ${name}`).waitFor();
  }

  if (rendersOnServer) {
    test("the first HTML is signed in, is not to be stored, and is nobody else's", async () => {
      const { page, url } = await visitAsAnn();
      const response = await page.goto(url + paths.protected);
      const markup = (await response.text()).replace(/<script.*?<\/script>|<!--.*?-->/gs, '');
      expect(markup).toContain('Loaded: Secret of Ann');
      expect(response.headers()['cache-control']).toContain('no-store');
      for (const path of [paths.public, paths.protected]) {
        expect(await (await fetch(url + path)).text()).not.toMatch(/\bAnn\b/);
      }
    });
  }

  test.each(['its address', 'a link'])(
    'a protected page that is opened by %s redirects to the sign-in, and comes back',
    async (way) => {
      const { page, problems } = await visit(way === 'a link' ? paths.public : paths.protected);
      if (way === 'a link') await follow(page, paths.protected);
      await isAt(page, paths.signIn);
      await signIn(page, 'Ann');
      await isAt(page, paths.protected);
      await showsSecretOf(page, 'Ann');
      expect(problems()).toEqual([]);
    },
  );

  test('page visits extend the session, and it ends without them', async () => {
    const { page, context, url, clock } = await visitAsAnn();
    await page.waitForLoadState('networkidle');
    // Where a server renders, the request for the page must be enough, with no script to call tRPC.
    async function openPublicPage() {
      if (rendersOnServer) {
        await context.request.get(url + paths.public, { headers: { accept: 'text/html' } });
      } else {
        await page.goto(url + paths.public, { waitUntil: 'networkidle' });
      }
    }
    for (let visits = 0; visits < 2; visits++) {
      clock.advance(0.7 * tokenTtlMs);
      await openPublicPage();
    }
    await page.goto(url + paths.protected);
    await showsSecretOf(page, 'Ann');

    await page.goto('about:blank');
    clock.advance(1.1 * tokenTtlMs);
    await page.goto(url + paths.protected);
    await isAt(page, paths.signIn);
    expect(await page.locator('body').innerText()).not.toContain('Ann');
  });

  test('signing out on a protected page shows no error, in this tab or another', async () => {
    const { page, open, problems } = await visitAsAnn();
    await follow(page, paths.protected);
    const tabs = [page, await open(paths.protected)];
    for (const tab of tabs) await showsSecretOf(tab, 'Ann');
    await button(page, 'Sign out Ann').click();
    for (const tab of tabs) {
      await isAt(tab, paths.signIn);
      await button(tab, 'Sign in').first().waitFor();
      expect(await tab.locator('body').innerText()).not.toContain('Ann');
    }
    expect(problems()).toEqual([]);
  });

  test.each([
    ['a link', 'a link'],
    ['a link', 'Back'],
    ['a page load', 'Back'],
  ])(
    "Ann leaves her page by %s, Bob signs in in another tab and returns by %s: he sees nothing of Ann's",
    async (wayOut, wayBack) => {
      const { page, url, open, problems } = await visitAsAnn();
      await page.goto(url + paths.protected, { waitUntil: 'networkidle' });
      await showsSecretOf(page, 'Ann');
      // After a page load, it is the browser that restores what was typed, whatever the app does.
      if (wayOut === 'a link') await draft(page).fill('Draft of Ann');
      if (wayOut === 'a link') await follow(page, paths.public);
      else await page.goto(url + paths.public);
      await shows(page, 'Open to all');
      await button(page, 'Sign out Ann').waitFor();
      const hasShownHers = await watchFor(page, 'of Ann');

      // In another tab, as a redirect would unload this one and all that it remembers.
      const other = await open(paths.public);
      await other.waitForLoadState('networkidle');
      await button(other, 'Sign out Ann').click();
      await signIn(other, 'Bob');
      await button(page, 'Sign out Bob').waitFor();

      if (wayBack === 'a link') await follow(page, paths.protected);
      else await page.goBack();
      await showsSecretOf(page, 'Bob');
      expect([await hasShownHers(), await draft(page).inputValue()]).toEqual([false, '']);
      expect(problems()).toEqual([]);
    },
  );
}

/**
 * Declares the tests for an app whose own server code logs in and out through `handleRequest`. The
 * page at `paths.forms` has a field "Token", and the buttons "Sign in on the server" and "Sign out on
 * the server".
 *
 * @param {object} app As for `checkFramework`.
 * @param {(claims: object) => Promise<string>} app.mint Makes a token of the app's provider.
 */
export function checkServerLogin({ start, paths, mint, newProfile }) {
  async function visitForms() {
    const { url, output } = await start({});
    const profile = await newProfile();
    await profile.context.addInitScript(recordAnswers);
    const open = (path) => profile.open(url + path);
    const problems = () => [...profile.errors, ...(output().match(/trpc-essentials: .*/g) ?? [])];
    return { page: await open(paths.forms), url, open, problems };
  }

  /** Returns the body of the server's response. */
  async function signInOnServer(page, name) {
    await page.waitForLoadState('networkidle');
    await page.getByLabel('Token').fill(await mint({ sub: name.toLowerCase(), given_name: name }));
    await page.evaluate(() => sessionStorage.removeItem('answer'));
    await button(page, 'Sign in on the server').click();
    await button(page, `Sign out ${name}`).waitFor();
    return (await page.waitForFunction(() => sessionStorage.answer)).jsonValue();
  }

  test('a login and a logout in server code stick, and no token reaches a script', async () => {
    const { page, url, open, problems } = await visitForms();
    await signInOnServer(page, 'Bob');
    const other = await open(paths.forms);
    await other.waitForLoadState('networkidle');
    await button(other, 'Sign out on the server').click();
    for (const tab of [page, other]) await button(tab, 'Sign in').waitFor();
    await signInOnServer(page, 'Bob');
    await button(other, 'Sign out Bob').waitFor();
    // Also after a logout in the browser, which leaves a mark there.
    await button(page, 'Sign out Bob').click();
    for (const tab of [page, other]) await button(tab, 'Sign in').waitFor();
    const answer = await signInOnServer(page, 'Ann');

    const html = await (await page.goto(url + paths.protected)).text();
    await shows(page, 'Loaded: Secret of Ann');
    const stored = await page.evaluate(() => JSON.stringify([localStorage, document.cookie]));
    expect(answer).toContain('Ann');
    for (const text of [answer, html, stored]) expect(text).not.toMatch(/eyJ[\w-]+\.eyJ/);
    expect(problems()).toEqual([]);
  });

  test("Ann's open page loses her data as soon as Bob signs in, before its loader has answered", async () => {
    const { page: other, open, problems } = await visitForms();
    await signInOnServer(other, 'Ann');
    const page = await open(paths.protected);
    await shows(page, 'Queried: Secret of Ann');
    await page.waitForLoadState('networkidle');
    await page.getByLabel('Draft').fill('Draft of Ann');
    let answerLoader;
    const mayAnswer = new Promise((resolve) => {
      answerLoader = resolve;
    });
    await page.route(/secret/, async (route) => {
      await mayAnswer;
      await route.continue();
    });
    await signInOnServer(other, 'Bob');
    await button(page, 'Sign out Bob').waitFor();
    await expect.poll(() => page.locator('body').innerText()).not.toContain('Ann');

    const hasShownHers = await watchFor(page, 'of Ann');
    answerLoader();
    await shows(page, 'Loaded: Secret of Bob');
    await shows(page, 'Queried: Secret of Bob');
    expect([await hasShownHers(), await page.getByLabel('Draft').inputValue()]).toEqual([
      false,
      '',
    ]);
    expect(problems()).toEqual([]);
  });
}

/** Runs in the page. Chromium does not always keep the body of a response that a script has read as a stream. */
function recordAnswers() {
  const realFetch = fetch;
  window.fetch = async (...args) => {
    const response = await realFetch(...args);
    const method = args[1]?.method ?? args[0].method;
    if (method?.toUpperCase() === 'POST' && !response.url.includes('/trpc/')) {
      sessionStorage.answer = await response.clone().text();
    }
    return response;
  };
}
