import { githubVerifier } from 'trpc-essentials/verifiers';
import { expect, test, vi } from 'vitest';
import { createApp } from '../support/app.js';
import { codeOf } from '../support/clients.js';
import { testProvider, watchWarnings } from '../support/provider.js';

const TOKEN = 'gho_0123456789abcdef';
const grant = (more) => ({
  body: {
    token: TOKEN,
    app: { client_id: 'ours' },
    user: { id: 42, login: 'ann' },
    expires_at: null,
    ...more,
  },
});
const address = (email, primary, verified) => ({ email, primary, verified });

async function start(...answers) {
  const github = await testProvider();
  for (const answer of answers) github.answerNext(answer);
  const verifier = githubVerifier({ clientId: 'ours', clientSecret: 'shh', apiUrl: github.issuer });
  return {
    github,
    verifier,
    login: (token = TOKEN) => codeOf(createApp({ verifiers: [verifier] }).login(token)),
  };
}

test('it asks whether the token is for this app, and reads the verified primary address', async () => {
  const emails = [address('old@example.com', false, true), address('ann@example.com', true, true)];
  const { github, verifier } = await start(grant(), { body: emails });
  const person = await verifier.verifyToken(TOKEN, {});
  expect(person).toMatchObject({
    identityProvider: 'github',
    subject: '42',
    email: 'ann@example.com',
    firstName: 'ann',
  });
  expect(JSON.stringify(person)).not.toContain(TOKEN);
  expect(github.requests).toMatchObject([
    {
      method: 'POST',
      path: '/applications/ours/token',
      headers: { authorization: `Basic ${btoa('ours:shh')}` },
      body: JSON.stringify({ access_token: TOKEN }),
    },
    { path: '/user/emails?per_page=100', headers: { authorization: `Bearer ${TOKEN}` } },
  ]);
});

test.each([
  [
    'an unverified primary one',
    { body: [address('a@example.com', true, false), address('b@example.com', false, true)] },
  ],
  ['no scope', { status: 404 }],
  ['no permission', { status: 403 }],
])('with %s there is no address', async (_, answer) => {
  const { verifier } = await start(grant(), answer);
  expect(await verifier.verifyToken(TOKEN, {})).toMatchObject({ subject: '42', email: null });
});

test.each([
  ['an unknown token', [{ status: 404 }], 'UNAUTHORIZED'],
  ["another app's token", [grant({ app: { client_id: 'theirs' } })], 'UNAUTHORIZED'],
  ['an expired token', [grant({ expires_at: '2020-01-01T00:00:00Z' })], 'UNAUTHORIZED'],
  ['a refusal of our own credentials', [{ status: 401 }], 'SERVICE_UNAVAILABLE'],
  ['a 503', [{ status: 503 }], 'SERVICE_UNAVAILABLE'],
  ['a reply with no user', [grant({ user: null })], 'SERVICE_UNAVAILABLE'],
  [
    'a rate limit',
    [grant(), { status: 403, headers: { 'x-ratelimit-remaining': '0' } }],
    'SERVICE_UNAVAILABLE',
  ],
  ['addresses that are no list', [grant(), { body: {} }], 'SERVICE_UNAVAILABLE'],
])('%s', async (_, answers, code) => {
  expect(await (await start(...answers)).login()).toBe(code);
});

test("other providers' tokens and personal tokens are never sent to GitHub", async () => {
  const { github, login } = await start();
  for (const token of [await github.mint(), 'ya29.abc', 'ghp_personal', `${TOKEN}\r\nX: y`]) {
    expect(await login(token)).toBe('UNAUTHORIZED');
  }
  expect(github.requests).toEqual([]);
});

test('a missing credential stops start-up', () => {
  expect(() => githubVerifier({ clientId: 'ours', clientSecret: '' })).toThrow('`clientSecret`');
  expect(() => githubVerifier({ clientSecret: 'shh' })).toThrow('`clientId`');
});

test('its settings can be functions, and both its calls go through its own fetch', async () => {
  const { github } = await start(grant(), { body: [] });
  const settings = {
    clientId: () => 'ours',
    clientSecret: () => 'shh',
    apiUrl: () => github.issuer,
  };
  const own = vi.fn(fetch);
  const warn = watchWarnings();
  const verifier = githubVerifier({ ...settings, fetch: own, apiURL: 'x' });
  expect(await verifier.verifyToken(TOKEN, {})).toMatchObject({ subject: '42' });
  expect(own).toHaveBeenCalledTimes(2);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('Did you mean `apiUrl`?')]]);
});

test.each([
  [
    { status: 401 },
    { type: 'mistake', error: { message: expect.stringMatching(/`clientSecret`/) } },
  ],
  [{ status: 404 }, { type: 'refusal', checks: [{ verifier: 'github', check: 'grant' }] }],
  [grant({ app: { client_id: 'theirs' } }), { type: 'refusal', checks: [{ check: 'audience' }] }],
])('the operator learns why a login failed (%#)', async (answer, event) => {
  const app = createApp({ verifiers: [(await start(answer)).verifier] });
  await codeOf(app.login(TOKEN));
  expect(app.events).toMatchObject([event]);
});
