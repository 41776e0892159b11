import { cpSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { jwtVerify } from 'jose';
import Database from 'libsql';
import { SMTPServer } from 'smtp-server';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { answerGoogleScript, useBrowser } from '../support/browser.js';
import { pack } from '../support/consumer.js';
import { freePort, postgresUrl, scratchDirectory } from '../support/database.js';
import { ROOT } from '../support/entries.js';
import { run, startServer, tool } from '../support/processes.js';
import { createServerClock } from './frameworks/server-clock.js';

const NEXT = join(ROOT, 'node_modules/.bin/next');
// A copy, so that a developer's own .env.local and database take no part.
const cwd = join(ROOT, '.example-under-test');
const newProfile = useBrowser();
const remove = () => rmSync(cwd, { recursive: true, force: true });

beforeAll(async () => {
  remove();
  const filter = (path) => !/\/(\.next|\.env(\.local)?|[^/]+\.db)$/.test(path);
  cpSync(join(ROOT, 'example-next'), cwd, { recursive: true, filter });
  // The example uses the checkout's own build, which this makes.
  await pack();
  // With no secret, no client ID and no database.
  await run(NEXT, ['build'], { cwd });
});
afterAll(remove);

async function startExample(env, command = [NEXT, 'start', '-H', '127.0.0.1']) {
  const PORT = await freePort();
  const file = join(scratchDirectory(), 'example.db');
  const usual = { ESSENTIALS_JWT_SECRET: 'x'.repeat(32), DEMO_SIGN_IN: 'anyone-can-be-admin' };
  const options = {
    cwd,
    url: `http://localhost:${PORT}`,
    env: { ...usual, PORT, SQLITE_FILE: file, ...env },
  };
  return { file, ...(await startServer(command[0], command.slice(1), options)) };
}

const button = (page, name) => page.getByRole('button', { name, exact: true });
const heading = (page, name) => page.getByRole('heading', { name, exact: true }).waitFor();

/** Presses a button of the example, and then one on the demo provider's page. */
async function goThroughDemo(page, name, person) {
  await button(page, name).click();
  await page.getByRole('button', { name: person }).click();
}

async function signIn(url, person = 'Member', options = {}) {
  const profile = await newProfile(options);
  const page = await profile.open(url);
  await page.getByText('Notes written so far').waitFor();
  await goThroughDemo(page, 'Continue with Demo', `Demo ${person}`);
  await page.getByText('this device').waitFor();
  // In cookie mode the server has rendered that, and the page may not be live yet.
  await page.getByTestId('expiry').filter({ hasText: ':' }).waitFor();
  return { page, ...profile };
}

/** Returns the server's URL, and the mails that it gets. */
async function startSmtpServer() {
  const mails = [];
  const server = new SMTPServer({
    disabledCommands: ['AUTH', 'STARTTLS'],
    disableReverseLookup: true,
    async onData(stream, { envelope }, done) {
      mails.push({
        to: envelope.rcptTo.map(({ address }) => address),
        text: (await stream.toArray()).join(''),
      });
      done();
    },
  });
  const port = await freePort();
  await new Promise((resolve) => server.listen(port, '127.0.0.1', resolve));
  onTestFinished(() => new Promise((resolve) => server.close(resolve)));
  return { url: `smtp://127.0.0.1:${port}`, mails };
}

/** Returns the function that says whether its user passes its check. */
async function addAuthenticator(context, page) {
  const devtools = await context.newCDPSession(page);
  await devtools.send('WebAuthn.enable');
  const device = await devtools.send('WebAuthn.addVirtualAuthenticator', {
    options: {
      protocol: 'ctap2',
      transport: 'internal',
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
    },
  });
  return (isUserVerified) =>
    devtools.send('WebAuthn.setUserVerified', { ...device, isUserVerified });
}

async function addNote(page, text) {
  await page.getByLabel('New note').fill(text);
  await page.keyboard.press('Enter');
  await button(page, `Delete: ${text}`).waitFor();
}

describe.each([
  ['Bearer', {}],
  ['cookie', { COOKIE_MODE: 'true' }],
])('in %s mode', (mode, settings) => {
  test('sign in, call, see the token refresh, reload and sign out, with no console error', async () => {
    const { url } = await startExample(settings);
    const { page, context, errors, requests } = await signIn(url);
    const expiry = () => page.getByTestId('expiry').getAttribute('datetime');
    const first = Date.parse(await expiry());
    await addNote(page, 'Buy milk');
    await expect
      .poll(() => button(page, 'Refresh').click().then(expiry).then(Date.parse), { interval: 200 })
      .toBeGreaterThan(first);

    await context.addInitScript(() => {
      new MutationObserver(() => {
        if (document.querySelector('.narrow')) window.sawSignIn = true;
      }).observe(document, { childList: true, subtree: true });
    });
    await page.reload();
    await button(page, 'Delete: Buy milk').waitFor();
    await expect.poll(expiry).not.toBeNull();
    expect(await page.evaluate(() => window.sawSignIn)).toBeUndefined();
    const readable = await page.evaluate(() => JSON.stringify([localStorage, document.cookie]));
    expect(readable.includes('eyJ')).toBe(mode === 'Bearer');

    await button(page, 'Sign out').click();
    await page.getByText('This is a demo provider').waitFor();
    const sessionCookies = async () =>
      (await context.cookies()).filter(({ name }) => !name.includes('-tie.'));
    await expect.poll(sessionCookies).toEqual([]);
    await page.reload();
    await heading(page, 'Sign in');
    expect(await page.evaluate(() => window.sawSignIn)).toBe(true);
    expect(errors).toEqual([]);
    const elsewhere = requests.filter((asked) => !asked.startsWith(url));
    expect(elsewhere).toEqual(
      Array(2).fill(expect.stringMatching(/^http:..127.0.0.1:\d+.authorize/)),
    );
  });

  test("the next user never sees the earlier one's notes, by way of Back either", async () => {
    const { url } = await startExample(settings);
    const { page, errors } = await signIn(url, 'Admin');
    await addNote(page, 'Top secret');
    await page.reload();
    await page.getByRole('link', { name: 'Admin' }).click();
    await page.getByText('admin@example.com').waitFor();
    await button(page, 'Sign out').click();
    await button(page, 'Continue with Demo').waitFor();
    function watch() {
      new MutationObserver(() => {
        if (/Top secret|admin@example/.test(document.querySelector('header + main')?.textContent))
          localStorage.sawSecret = true;
      }).observe(document, { childList: true, subtree: true });
    }
    await page.evaluate(watch);
    await page.addInitScript(watch);
    await goThroughDemo(page, 'Continue with Demo', 'Demo Guest');
    await heading(page, 'Admins only');
    // Past the provider's page, and the one that the button was on.
    await page.evaluate(() => history.go(-3));
    await page.getByText('Welcome to Notes').waitFor();
    expect([await page.evaluate(() => localStorage.sawSecret), errors]).toEqual([undefined, []]);
  });

  test('a denial is shown, no sign-in card flashes on the way back, and a second provider can be linked', async () => {
    const { url } = await startExample(settings);
    const { open, context } = await newProfile();
    await context.addInitScript(() => {
      new MutationObserver(() => {
        if (location.pathname === '/signed-in' && document.querySelector('.narrow'))
          localStorage.sawSignIn = true;
      }).observe(document, { childList: true, subtree: true });
    });
    const page = await open(url);
    await page.getByText('Notes written so far').waitFor();
    await goThroughDemo(page, 'Continue with Demo', 'Cancel');
    await page.getByText('The sign-in was cancelled').waitFor();
    await page.evaluate(() => window.next.router.refresh());
    await page.waitForLoadState('networkidle');
    expect(page.url()).toBe(`${url}/signed-in`);

    await page.goto(url);
    await page.getByText('Notes written so far').waitFor();
    await goThroughDemo(page, 'Continue with Demo', 'Demo Member');
    await page.getByTestId('expiry').filter({ hasText: ':' }).waitFor();
    await addNote(page, 'Mine by either way');
    await page.getByRole('link', { name: 'Settings' }).click();
    await goThroughDemo(page, 'Link Second demo', 'Demo Guest');
    await button(page, 'Remove').nth(1).waitFor();
    expect(await page.evaluate(() => localStorage.sawSignIn)).toBeUndefined();

    const other = await (await newProfile()).open(url);
    await other.getByText('Notes written so far').waitFor();
    await goThroughDemo(other, 'Continue with Second demo', 'Demo Guest');
    await button(other, 'Delete: Mine by either way').waitFor();
  });

  test('the settings page unlinks and deletes, after a new login of the same person', async () => {
    const clock = createServerClock();
    const { url, file } = await startExample({ ...settings, ...clock.env });
    const { page, errors } = await signIn(url);
    // By its address, the second provider opens the same account.
    const phone = await (await newProfile()).open(url);
    await phone.getByText('Notes written so far: 1').waitFor();
    await goThroughDemo(phone, 'Continue with Second demo', 'Demo Member');
    await phone.getByTestId('expiry').filter({ hasText: ':' }).waitFor();
    /** The page has been loaded anew, and a click before it is live would be lost. */
    const pressWhenLive = async (name) => {
      await button(page, name).waitFor();
      await page.waitForLoadState('networkidle');
      await button(page, name).click();
    };

    clock.advance(10 * 60_000);
    await page.getByRole('link', { name: 'Settings' }).click();
    await button(page, 'Remove').nth(1).click();
    await button(page, 'Yes, remove it').click();
    await button(page, 'Confirm with Demo').waitFor();
    await goThroughDemo(page, 'Confirm with Demo', 'Demo Member');
    await pressWhenLive('Yes, remove it');
    await page.getByText('your only one').waitFor();

    clock.advance(10 * 60_000);
    await button(page, 'Delete my account').click();
    await button(page, 'Yes, delete it for good').click();
    await goThroughDemo(page, 'Confirm with Demo', 'Demo Guest');
    await page.getByText('That is another account').waitFor();
    await page.getByRole('link', { name: 'Back to the app' }).click();
    await button(page, 'Yes, delete it for good').click();
    await goThroughDemo(page, 'Confirm with Demo', 'Demo Member');
    await pressWhenLive('Yes, delete it for good');
    await heading(page, 'Sign in');
    await page.waitForURL(`${url}/settings`);
    expect(await page.getByText('Your session has ended').count()).toBe(0);

    await button(phone, 'Refresh').click();
    await phone.getByText('Your session has ended').waitFor();
    const database = new Database(file, { timeout: 2000 });
    const tables = ['notes', 'essentials_users', 'essentials_identities', 'essentials_sessions'];
    expect(tables.flatMap((table) => database.prepare(`select * from ${table}`).all())).toEqual([]);
    expect(errors.filter((error) => !/status of 40[39]|failed with CONFLICT/.test(error))).toEqual(
      [],
    );
  });

  test('a mailed code signs in, and a passkey then does by autofill and by its button', async () => {
    const smtp = await startSmtpServer();
    const clock = createServerClock();
    const { url } = await startExample({ ...settings, ...clock.env, SMTP_URL: smtp.url });
    const { open, context, errors } = await newProfile();
    const page = await open(url);
    const setUserVerified = await addAuthenticator(context, page);
    await page.getByText('Notes written so far').waitFor();
    await page.getByLabel('E-mail address').fill('Ann@Example.com');
    await button(page, 'Send code').click();
    await page.getByText('on its way to ann@example.com').waitFor();
    await page.reload();
    expect(smtp.mails).toMatchObject([{ to: ['ann@example.com'] }]);
    const [, first, second] = /Your code is (\d{4})(\d{4})/.exec(smtp.mails[0].text);
    await page.getByLabel('Code').fill(`${first} ${second}`);
    await button(page, 'Check code').click();
    await page.getByText('Welcome to Notes').waitFor();

    await page.getByRole('link', { name: 'Settings' }).click();
    await button(page, 'Add a passkey').click();
    await page.getByLabel('Name of the passkey').fill('Laptop');
    await button(page, 'Add a passkey').click();
    await page.getByText('has a passkey for your account already').waitFor();

    // The virtual authenticator picks its passkey as soon as autofill offers it.
    const byAutofill = page.waitForResponse(/auth\.login/);
    await button(page, 'Sign out').click();
    await byAutofill;
    await expect.poll(() => page.getByLabel('Name of the passkey').inputValue()).toBe('Laptop');

    await page.evaluate(() => {
      PublicKeyCredential.isConditionalMediationAvailable = async () => false;
    });
    await button(page, 'Sign out').click();
    await setUserVerified(false);
    await button(page, 'Sign in with a passkey').click();
    await page.getByText('No passkey was used').waitFor();
    await setUserVerified(true);
    await button(page, 'Sign in with a passkey').click();

    await button(page, 'Remove').nth(1).click();
    clock.advance(10 * 60_000);
    await button(page, 'Yes, remove it').click();
    await button(page, 'Confirm with a passkey').waitFor();
    await button(page, 'Confirm with a passkey').click();
    await page.getByText('Now press that button again').waitFor();
    await button(page, 'Yes, remove it').click();
    await page.getByText('your only one').waitFor();
    await button(page, 'Sign out').click();
    await button(page, 'Sign in with a passkey').click();
    await page.getByText('That passkey is not known here').waitFor();
    expect(errors.filter((error) => !/status of 40[13]/.test(error))).toEqual([]);
  });

  test('a revoked session is told so, and an outage signs nobody out', async () => {
    const { url } = await startExample(settings);
    const [phone, laptop] = [await signIn(url), await signIn(url)];
    await laptop.context.route('**/api/trpc/**', (route) => route.abort(), { times: 1 });
    await button(laptop.page, 'Refresh').click();
    await laptop.page.getByText('Failed to fetch').waitFor();
    await button(laptop.page, 'Revoke').click();
    await button(laptop.page, 'Revoke').waitFor({ state: 'detached' });
    await button(phone.page, 'Refresh').click();
    await phone.page.getByText('Your session has ended').waitFor();
    expect(phone.errors).toEqual([expect.stringContaining('401')]);
  });

  test('a name that holds markup stays text, and a phone needs no sideways scrolling', async () => {
    const { url, file } = await startExample(settings);
    const { page, errors } = await signIn(url, 'Member', { viewport: { width: 340, height: 700 } });
    const name = '</script><img src=x onerror="window.ran=true">';
    new Database(file, { timeout: 2000 })
      .prepare('update essentials_users set first_name = ?')
      .run(name);
    const shown = () =>
      page.reload().then(() => page.getByLabel('Account').getByRole('heading').innerText());
    await expect.poll(shown, { timeout: 30_000, interval: 1000 }).toBe(`${name} Member`);
    const found = () => [window.ran, document.images.length, document.documentElement.scrollWidth];
    expect([await page.evaluate(found), errors]).toEqual([[undefined, 0, 340], []]);
  });
});

describe('rendering on the server, on PostgreSQL', () => {
  const start = async () =>
    startExample({ COOKIE_MODE: 'true', DATABASE_URL: await postgresUrl() });

  test('prefetched queries hydrate with no second request', async () => {
    const { url, file } = await start();
    const { page, requests, errors } = await signIn(url);
    await addNote(page, 'Rendered early');
    requests.length = 0;
    expect(await (await page.reload()).text()).toContain('aria-label="Delete: Rendered early"');
    await page.getByTestId('expiry').filter({ hasText: ':' }).waitFor();
    await button(page, 'Refresh').click();
    const calls = () => requests.filter((asked) => asked.includes('/api/trpc/'));
    await expect.poll(calls).toEqual([expect.stringContaining('auth.refresh')]);
    expect([errors, existsSync(file)]).toEqual([[], false]);
  });

  test('50 interleaved renders, the proxy and a route handler each see only their own user', async () => {
    const { url } = await start();
    const cookies = { nobody: '' };
    for (const person of ['Member', 'Guest']) {
      const { page, context } = await signIn(url, person);
      await addNote(page, `Note of ${person}`);
      cookies[person] = (await context.cookies())
        .map(({ name, value }) => `${name}=${value}`)
        .join('; ');
    }
    const get = (path, who) =>
      fetch(url + path, { headers: { cookie: cookies[who] }, redirect: 'manual' });
    await Promise.all(
      Array.from({ length: 50 }, async (_, i) => {
        const who = Object.keys(cookies)[i % 3];
        const html = await (await get('/', who)).text();
        const own = who === 'nobody' ? [] : [`Note of ${who}`, `${who.toLowerCase()}@example.com`];
        expect(new Set(html.match(/Note of \w+|\w+@example\.com/g))).toEqual(new Set(own));
      }),
    );
    const cookiesSetFor = async (who) => (await get('/admin', who)).headers.getSetCookie();
    expect([await cookiesSetFor('nobody'), await cookiesSetFor('Guest')]).toEqual([
      [],
      [expect.stringMatching(/^essentials-token/)],
    ]);
    expect(await (await get('/admin', 'Guest')).text()).not.toContain('member@example.com');
    expect((await get('/api/me', 'nobody')).status).toBe(401);
    expect(await (await get('/api/me', 'Guest')).json()).toMatchObject({ lastName: 'Guest' });
  });
});

test.each([undefined, 'true', '1'])(
  'in production, DEMO_SIGN_IN=%s does not start the demo',
  async (DEMO_SIGN_IN) => {
    const { url } = await startExample({ DEMO_SIGN_IN });
    expect((await fetch(`${url}/api/demo-token?person=admin`, { method: 'POST' })).status).toBe(
      404,
    );
    expect((await fetch(`${url}/api/demo-inbox`)).status).toBe(404);
    await (await (await newProfile()).open(url)).getByText('Sign-in is not set up').waitFor();
  },
);

test("with a client ID, the page shows Google's button and the demo is off", async () => {
  const { url } = await startExample({ ESSENTIALS_CLIENT_IDS_GOOGLE: ' web-id , ios-id,\r' });
  const { context, open, errors } = await newProfile();
  await answerGoogleScript(context);
  const page = await open(url);
  await button(page, 'Sign in with Google').waitFor();
  expect([await page.evaluate(() => window.gis.config.client_id), errors]).toEqual(['web-id', []]);
  expect((await fetch(`${url}/api/demo-token?person=admin`, { method: 'POST' })).status).toBe(404);
});

test('each provider whose variables are set gets a button, which leads to its page', async () => {
  const names = ['GITHUB', 'DISCORD', 'MICROSOFT'];
  const variables = names.flatMap((name) => [
    [`${name}_ID`, 'id'],
    [`${name}_SECRET`, 'secret'],
  ]);
  const { url } = await startExample({ ...Object.fromEntries(variables), APPLE_PRIVATE_KEY: '' });
  const { context, open } = await newProfile();
  await context.route('https://github.com/**', (route) => route.fulfill({ body: 'A stand-in' }));
  const page = await open(url);
  await page.getByText('Notes written so far').waitFor();
  expect(await page.getByRole('button', { name: 'Continue with' }).allInnerTexts()).toEqual(
    ['GitHub', 'Discord', 'Microsoft'].map((label) => expect.stringContaining(label)),
  );
  await button(page, 'Continue with GitHub').click();
  await page.getByText('A stand-in').waitFor();
  expect(new URL(page.url()).searchParams.get('redirect_uri')).toBe(
    `${url}/api/auth/callback/github`,
  );
});

test('the Postman collection passes', async () => {
  const { url } = await startExample();
  const report = await run(
    tool('newman'),
    ['run', 'postman-collection.json', '--env-var', `baseUrl=${url}`],
    { cwd },
  );
  expect(report).toMatch(/assertions\W+7\W+0\W/);
});

test('with no configuration, the dev server signs in with a secret that .env.local leaves unchanged', async () => {
  const { url } = await startExample(
    { ESSENTIALS_JWT_SECRET: undefined, DEMO_SIGN_IN: undefined },
    ['npm', 'run', 'dev'],
  );
  const { page, errors } = await signIn(url);
  await addNote(page, 'It works');
  const [, secret] = /^ESSENTIALS_JWT_SECRET=([\da-f]{64})$/m.exec(
    readFileSync(join(cwd, '.env.local'), 'utf8'),
  );
  const token = await page.evaluate(() => localStorage.getItem('trpc-essentials.token'));
  expect((await jwtVerify(token, Buffer.from(secret))).payload.email).toBe('member@example.com');

  await button(page, 'Sign out').click();
  await page.getByLabel('E-mail address').fill('member@example.com');
  await button(page, 'Send code').click();
  await page.getByLabel('Code').fill(await page.locator('.notice code').innerText());
  await button(page, 'Check code').click();
  await button(page, 'Delete: It works').waitFor();
  expect(errors).toEqual([]);
});
