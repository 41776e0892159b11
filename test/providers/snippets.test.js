// Runs each snippet of docs/more-providers.md against a loopback copy of its provider.

import { transform } from 'esbuild';
import { decodeJwt } from 'jose';
import { oauthVerifier, oidcVerifier } from 'trpc-essentials/verifiers';
import { beforeEach, describe, expect, test } from 'vitest';
import { filesIn } from '../support/manual.js';
import { watchWarnings } from '../support/provider.js';
import { APP_URL, failedChecks, failureOf, locationOf } from '../support/redirect.js';
import { PROVIDERS, routesOf } from './oddities.js';
import { appWith, CLIENT, pageOf } from './redirect-setup.js';

const SNIPPETS = filesIn('docs/more-providers.md');

beforeEach(() => void watchWarnings());

/** Runs the snippet with verifiers that only record their options, to which `appWith` adds its `fetch`. */
async function appOf(
  file,
  { secret = CLIENT.clientSecret, provider = PROVIDERS[file], ...more } = {},
) {
  const { code } = await transform(SNIPPETS[`server/${file}.ts`], { loader: 'ts', format: 'cjs' });
  const verifiers = {
    oidcVerifier: (options) => [oidcVerifier, options],
    oauthVerifier: (options) => [oauthVerifier, options],
  };
  const env = new Proxy(
    {},
    { get: (_, name) => (name.endsWith('_ID') ? CLIENT.clientId : secret) },
  );
  const module = {};
  new Function('module', 'require', 'process', code)(module, () => verifiers, { env });
  const [[makeVerifier, options]] = Object.values(module.exports);
  return appWith(makeVerifier, { ...options, ...more }, await routesOf(provider));
}

test('each snippet has a provider here', () => {
  expect(Object.keys(SNIPPETS)).toEqual(Object.keys(PROVIDERS).map((file) => `server/${file}.ts`));
});

describe.each(Object.entries(PROVIDERS))('%s', (file, { person, logout }) => {
  test('signs in, with a short `state`, and then has the logout page that it should', async () => {
    const app = await appOf(file);
    expect((await pageOf(app)).state).toMatch(/^[\w.-]{1,399}$/);
    await app.signIn();
    expect(app.person()).toMatchObject(person);

    const url = await app.signOut();
    expect(await app.trpc.auth.me.query()).toBeNull();
    if (!logout) return expect(url).toBeNull();
    const { origin, pathname, searchParams } = new URL(
      logout.needsIdToken ? await locationOf(url) : url,
    );
    expect(origin + pathname).toBe(logout.at);
    expect(searchParams.get('client_id')).toBe('app');
    expect(searchParams.get(logout.back ?? 'post_logout_redirect_uri')).toBe(APP_URL);
    const hint = searchParams.get('id_token_hint');
    expect(hint && decodeJwt(hint).sub).toBe(logout.needsIdToken ? 'ada' : null);
  });

  test('a bad code fails the attempt, and is no outage', async () => {
    const app = await appOf(file);
    expect(await failureOf(app.signIn({ code: 'used' }))).toBe('ATTEMPT_INVALID');
    expect(failedChecks(app.site)).toEqual(['code']);
  });

  test("a wrong secret is the operator's mistake", async () => {
    const app = await appOf(file, { secret: 'wrong' });
    expect(await failureOf(app.signIn())).toBe('SERVICE_UNAVAILABLE');
    expect(app.site.events.map(({ type }) => type)).toEqual(['mistake']);
  });
});

test.each([
  ['PKCE', undefined, 'SERVICE_UNAVAILABLE'],
  ['the nonce', ['nonce'], 'ATTEMPT_INVALID'],
])('%s is not dropped for LinkedIn unless the app says so', async (_, checks, failure) => {
  expect(await failureOf((await appOf('linkedin', { checks })).signIn())).toBe(failure);
});

test('a discovery document at `discoveryUrl` must still name the issuer', async () => {
  const app = await appOf('keycloak-docker', { issuer: 'http://localhost:8080/realms/other' });
  expect(await failureOf(app.begin())).toBe('SERVICE_UNAVAILABLE');
  expect(app.site.events[0].error.message).toContain('describes another issuer');
});

test.each([
  ['a rule at Auth0', 403, 'access_denied', 'ACCESS_DENIED', 'did not allow it'],
  [
    'an address that GitHub has not verified',
    200,
    'unverified_user_email',
    'NOT_ACCEPTED',
    'Verify your e-mail',
  ],
  ['an outage', 400, 'temporarily_unavailable', 'SERVICE_UNAVAILABLE', 'Try again'],
])('%s is reported as what it is', async (_, status, error, code, words) => {
  const app = await appOf('auth0', {
    provider: { ...PROVIDERS.auth0, badCode: [status, { error }] },
  });
  const failure = await app.signIn({ code: 'refused' }).catch((thrown) => thrown);
  expect(failure).toMatchObject({ code, message: expect.stringContaining(words) });
  expect(failure.message).not.toContain('[');
});

test.each([
  ['A required parameter "client_secret" is missing', 'mistake'],
  ['appid/redirect uri/code verifier does not match authorization code', 'refusal'],
])('`invalid_request` with the words %s is a %s', async (error_description, type) => {
  const badCode = [400, { error: 'invalid_request', error_description }];
  const app = await appOf('linkedin', { provider: { ...PROVIDERS.linkedin, badCode } });
  await failureOf(app.signIn({ code: 'refused' }));
  expect(app.site.events.map((event) => event.type)).toEqual([type]);
});

test.each([
  [{ token_type: 'bot' }, 'OK'],
  [{ token_type: null, expires_in: 'soon', refresh_token: null, scope: [] }, 'OK'],
  [{ token_type: 'DPoP' }, 'SERVICE_UNAVAILABLE'],
  [{ access_token: undefined }, 'SERVICE_UNAVAILABLE'],
])('a plain OAuth reply with %j gives %s', async (reply, outcome) => {
  const app = await appOf('spotify', { provider: { ...PROVIDERS.spotify, reply } });
  expect(await failureOf(app.signIn())).toBe(outcome);
});
