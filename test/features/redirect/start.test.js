import { beforeEach, expect, test } from 'vitest';
import { advance, SECOND } from '../../support/clock.js';
import { testProvider, watchWarnings } from '../../support/provider.js';
import { device, failureOf, redirectApp, verifierFor } from '../../support/redirect.js';

beforeEach(() => void watchWarnings());

const OPTIONAL = {
  params: { prompt: 'select_account' },
  optionalParams: ['login_hint', 'prompt', 'max_age'],
  optionalScopes: ['calendar'],
};

async function start(options = OPTIONAL) {
  const provider = await testProvider();
  const site = await redirectApp({ provider, verifiers: [verifierFor(provider, options)] });
  return { site, provider, ...device(site) };
}

const paramsOf = (url) => Object.fromEntries(new URL(url).searchParams);

test("an attempt's own parameters and scopes reach the provider, and no later attempt", async () => {
  const client = await start();
  const params = { login_hint: 'a&b=c@example.com', prompt: 'consent', max_age: undefined };
  expect(paramsOf(await client.start({ params, scopes: ['calendar'] }))).toMatchObject({
    login_hint: params.login_hint,
    prompt: 'consent',
    scope: 'openid email profile calendar',
  });
  const { login_hint, prompt, scope } = paramsOf(await client.start());
  expect([login_hint, prompt, scope]).toEqual([
    undefined,
    'select_account',
    'openid email profile',
  ]);
});

test.each([
  { params: { audience: 'other' } },
  { params: { redirect_uri: 'https://evil.example' } },
  { params: { login_hint: 7 } },
  { params: { login_hint: 'x'.repeat(5000) } },
  { params: { max_age: 'soon' } },
  { params: 'login_hint' },
  { scopes: ['mail'] },
  { scopes: ['calendar mail'] },
  { scopes: 'calendar' },
])('extras %# are a bad request', async (extras) => {
  expect(await failureOf((await start()).start(extras))).toBe('BAD_REQUEST');
});

test.each(['state', 'redirect_uri', 'scope', 'response_mode'])(
  'the app cannot let clients set `%s`',
  async (name) => {
    await expect(start({ optionalParams: [name] })).rejects.toThrow(`cannot list \`${name}\``);
  },
);

test.each([
  [{ optionalParams: ['max_age'] }, '60', 'NOT_ACCEPTED'],
  [{ optionalParams: ['max_age'] }, '7200', 'OK'],
  [{ optionalParams: ['max_age'], params: { max_age: '60' } }, '7200', 'NOT_ACCEPTED'],
])(
  'with %j and its own max_age of %s, an hour-old login gives %s',
  async (options, max_age, outcome) => {
    const person = { sub: 'ann', auth_time: Math.floor(Date.now() / 1000) - 3600 };
    expect(await failureOf((await start(options)).signIn(person, { params: { max_age } }))).toBe(
      outcome,
    );
  },
);

test.each([
  [5, 'ATTEMPT_INVALID', 'used, old or'],
  [31, 'ATTEMPT_EXPIRED', 'It came 31 s ago'],
])('a code that is refused after %i s gives %s', async (seconds, failure, cause) => {
  advance();
  const { site, provider, land, finish } = await start();
  const url = await land('ann');
  advance(seconds * SECOND);
  provider.answerNext({ status: 400, body: { error: 'invalid_grant' } });
  expect(await failureOf(finish(url))).toBe(failure);
  expect(site.events[0].checks[0].message).toContain(cause);
});

test.each([
  [{ clientAuth: 'none' }, 'sends no secret'],
  [{ clientAuth: 'none', clientSecret: undefined, checks: ['nonce'] }, "needs 'pkce'"],
  [{ checks: ['state'] }, '`checks` must be a list'],
  [{ checks: ['pkce'], keepIdToken: true }, "need 'nonce'"],
])('%j is refused at start-up', async (options, message) => {
  await expect(start(options)).rejects.toThrow(message);
});
