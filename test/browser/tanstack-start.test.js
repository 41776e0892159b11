// One app from TanStack's generator, edited as docs/tanstack-start.md says.
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startTestProvider } from 'trpc-essentials/testing';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { useBrowser } from '../support/browser.js';
import { HOUR } from '../support/clock.js';
import { checkFramework, checkServerLogin } from './frameworks/checks.js';
import { button, shows, signIn } from './frameworks/pages.js';
import { createServerClock } from './frameworks/server-clock.js';
import { editApp, findingsIn, generateApp, runIn, startApp } from './tanstack-start/app.js';

const parent = mkdtempSync(join(tmpdir(), 'essentials-start-'));
const cwd = join(parent, 'app');
const newProfile = useBrowser();
let provider;
let templateFindings;

beforeAll(async () => {
  provider = await startTestProvider();
  await generateApp(parent);
  templateFindings = await findingsIn(cwd);
  await editApp(cwd);
  // With no secret, no issuer and no URL, as in a Docker build.
  await runIn(cwd, 'vite', 'build');
});
afterAll(async () => {
  await provider?.close();
  rmSync(parent, { recursive: true, force: true });
});

const start = (env) => startApp(cwd, 'preview', provider, env);

async function signedInAsAnn(path, command = 'preview') {
  const clock = createServerClock();
  const app = await startApp(cwd, command, provider, clock.env);
  const profile = await newProfile();
  const page = await profile.open(app.url + path);
  await signIn(page, 'Ann');
  const problems = () => [...profile.errors, ...(app.output().match(/trpc-essentials: .*/g) ?? [])];
  return { ...profile, app, page, clock, problems };
}

checkFramework({
  start,
  paths: { public: '/open', protected: '/secret', signIn: '/sign-in' },
  rendersOnServer: true,
  tokenTtlMs: 14 * 24 * HOUR,
  newProfile,
});

checkServerLogin({
  start,
  paths: { forms: '/functions', protected: '/secret' },
  mint: (claims) => provider.mint(claims),
  newProfile,
});

test("the edits pass the template's type check, and add nothing to what its linter finds", async () => {
  expect(await findingsIn(cwd)).toEqual(templateFindings);
});

test("the browser's bundle has no server code", () => {
  const assets = join(cwd, 'dist/client/assets');
  const code = readdirSync(assets)
    .map((name) => readFileSync(join(assets, name), 'utf8'))
    .join('\n');
  expect(code).toContain('createTokenStore');
  const serverOnly = /AUTH_SECRET|SSO_SECRET|essentials_session|Secret of|Get groceries/g;
  expect(code.match(serverOnly)).toBeNull();
});

test('a protected suspense query with no guard above it ends quietly at a sign-out in either tab', async () => {
  const { app, page, open, problems } = await signedInAsAnn('/unguarded');
  const tabs = [page, await open(`${app.url}/unguarded`)];
  for (const tab of tabs) await shows(tab, 'Queried: Secret of Ann');
  await tabs[1].waitForLoadState('networkidle');
  await button(page, 'Sign out Ann').click();
  for (const tab of tabs) await shows(tab, 'Nobody is here');
  expect(problems()).toEqual([]);
});

test('a guard asks the server for the user neither at a page load nor at a link', async () => {
  const { app, page, requests } = await signedInAsAnn('/open');
  await page.waitForLoadState('networkidle');
  requests.length = 0;
  await page.goto(`${app.url}/secret`, { waitUntil: 'networkidle' });
  await page.getByRole('link', { name: 'Open', exact: true }).click();
  await shows(page, 'Open to all');
  await page.getByRole('link', { name: 'Secret', exact: true }).click();
  await shows(page, 'Loaded: Secret of Ann');
  expect(requests.filter((url) => url.includes('auth.me'))).toEqual([]);
});

test("a server function's own redirect and cookie arrive beside a fresh token", async () => {
  const { page, clock, problems } = await signedInAsAnn('/functions');
  await page.waitForLoadState('networkidle');
  clock.advance(HOUR);
  const answered = page.waitForResponse(/_serverFn/);
  await button(page, 'Leave').click();
  await shows(page, 'Open to all');
  const cookies = await (await answered).headerValues('set-cookie');
  expect(cookies.map((line) => line.split(/[.=]/)[0]).sort()).toEqual(['essentials-token', 'own']);
  expect(problems()).toEqual([]);
});

test.each(['/cached', '/cached?helper'])(
  'no cache may store a token, though %s asks for that',
  async (path) => {
    const { app, context, clock } = await signedInAsAnn('/open');
    clock.advance(HOUR);
    const headers = (await context.request.get(app.url + path)).headers();
    expect(headers['set-cookie']).toContain('essentials-token');
    expect(headers['cache-control']).toBe('no-store');
    expect(headers['cdn-cache-control']).toBeUndefined();
    expect((await fetch(app.url + path)).headers.get('cache-control')).toBe('public, max-age=60');
  },
);

test('while the database is down, public pages stay up and nobody is signed out', async () => {
  const { app, page, clock } = await signedInAsAnn('/open');
  await app.execute('alter table app_essentials_session rename to gone');
  clock.advance(HOUR);
  const response = await page.reload();
  expect(response.status()).toBe(200);
  await shows(page, 'Open to all');
  expect(await page.getByRole('button', { name: /^Sign/ }).count()).toBe(0);
  await app.execute('alter table gone rename to app_essentials_session');
  await button(page, 'Sign out Ann').waitFor();
});

test('under `vite dev`, a user signs in and gets a page that is rendered for them', async () => {
  const { app, page, problems } = await signedInAsAnn('/secret', 'dev');
  await shows(page, 'Queried: Secret of Ann');
  expect(await (await page.goto(`${app.url}/secret`)).text()).toContain('Secret of Ann');
  await page.waitForLoadState('networkidle');
  await button(page, 'Sign out Ann').click();
  await shows(page, 'Please sign in.');
  expect(problems()).toEqual([]);
});
