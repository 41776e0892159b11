import { githubVerifier } from 'trpc-essentials/verifiers';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { createApp } from '../support/app.js';
import { codeOf } from '../support/clients.js';
import { testProvider, watchWarnings } from '../support/provider.js';
import { failureOf } from '../support/redirect.js';
import { appWith, BASIC, CLIENT, hasSecret, pageOf } from './redirect-setup.js';

beforeEach(() => void watchWarnings());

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

describe('by redirect', () => {
  const start = (options, { web = 'https://github.com', api = 'https://api.github.com' } = {}) => {
    const user = { id: 583231, login: 'ada' };
    const asUser =
      (reply) =>
      ({ headers }) =>
        headers.authorization === 'Bearer gho_token' && headers['user-agent']
          ? [200, reply]
          : [401, {}];
    return appWith(githubVerifier, { ...CLIENT, ...options }, (redeem) => ({
      // Errors come with status 200, and JSON only on request.
      [`POST ${web}/login/oauth/access_token`]({ form, headers }) {
        if (headers.accept !== 'application/json') return [200, 'access_token=gho_token'];
        if (!hasSecret(form)) return [200, { error: 'incorrect_client_credentials' }];
        if (!redeem(form)) return [200, { error: 'bad_verification_code' }];
        return [200, { access_token: 'gho_token', token_type: 'bearer', scope: 'repo,user:email' }];
      },
      [`POST ${api}/applications/app/token`]: ({ headers }) =>
        headers.authorization === BASIC ? [200, { app: { client_id: 'app' }, user }] : [401, {}],
      [`GET ${api}/user`]: asUser({ ...user, name: 'Ada Lovelace' }),
      [`GET ${api}/user/emails`]: asUser([
        { email: 'ada@example.com', primary: true, verified: true },
      ]),
    }));
  };

  test('gives the same user as its access token does, with the name from /user', async () => {
    const app = await start({ scopes: ['repo'] });
    expect(await pageOf(app)).toMatchObject({
      at: 'https://github.com/login/oauth/authorize',
      scope: 'user:email repo',
    });
    const { user } = await app.signIn();
    expect(user).toMatchObject({
      firstName: 'Ada',
      lastName: 'Lovelace',
      email: 'ada@example.com',
    });
    expect(app.person().tokens).toEqual({ accessToken: 'gho_token', scope: 'repo,user:email' });
    expect((await app.trpc.auth.login.mutate({ token: 'gho_token' })).user.id).toBe(user.id);
  });

  test('may name itself as the issuer, and nobody else', async () => {
    const { signIn } = await start();
    expect(await failureOf(signIn({ iss: 'https://github.com/login/oauth' }))).toBe('OK');
    expect(await failureOf(signIn({ iss: 'https://id.example.com' }))).toBe('ATTEMPT_INVALID');
  });

  test('has its errors read, though their status is 200', async () => {
    expect(await failureOf((await start()).signIn({ code: 'made-up' }))).toBe('ATTEMPT_INVALID');
    const { signIn, site } = await start({ clientSecret: 'wrong' });
    expect(await failureOf(signIn())).toBe('SERVICE_UNAVAILABLE');
    expect(site.events).toMatchObject([
      {
        type: 'mistake',
        error: { message: expect.stringContaining('incorrect_client_credentials') },
      },
    ]);
  });

  test.each([
    ['https://git.example.com/api/v3', 'https://git.example.com'],
    ['https://api.acme.ghe.com', 'https://acme.ghe.com'],
  ])('with the API at %s has its pages at %s', async (api, web) => {
    const app = await start({ apiUrl: api }, { api, web });
    expect((await pageOf(app)).at).toBe(`${web}/login/oauth/authorize`);
    expect(await failureOf(app.signIn())).toBe('OK');
  });
});
