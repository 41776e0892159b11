import { createHash, generateKeyPairSync } from 'node:crypto';
import Provider from 'oidc-provider';
import { oidcVerifier } from 'trpc-essentials/verifiers';
import { beforeEach, describe, expect, test } from 'vitest';
import { createApp } from '../support/app.js';
import { browserFetch, codeOf, connect } from '../support/clients.js';
import { advance, SECOND } from '../support/clock.js';
import { testProvider, watchWarnings } from '../support/provider.js';
import { failureOf } from '../support/redirect.js';
import { listen, serve } from '../support/servers.js';
import { appWith, BASIC, CLIENT, hasSecret, openId, pageOf } from './redirect-setup.js';

beforeEach(() => void watchWarnings());

const sha256 = (text, encoding) => createHash('sha256').update(text).digest(encoding);

test.each([
  ['RS256', () => generateKeyPairSync('rsa', { modulusLength: 2048 })],
  ['ES256', () => generateKeyPairSync('ec', { namedCurve: 'P-256' })],
])('an %s ID token from a full code flow with oidc-provider logs in', async (alg, generate) => {
  const { server, url: issuer } = await listen();
  const client = { client_id: 'app', redirect_uri: `${issuer}/done` };
  const provider = new Provider(issuer, {
    clients: [
      {
        client_id: 'app',
        redirect_uris: [client.redirect_uri],
        token_endpoint_auth_method: 'none',
        id_token_signed_response_alg: alg,
      },
    ],
    jwks: { keys: [generate().privateKey.export({ format: 'jwk' })] },
    cookies: { keys: ['cookie-key'] },
    claims: { email: ['email', 'email_verified'], profile: ['given_name'] },
    conformIdTokenClaims: false,
    ttl: { Interaction: 60, Session: 60, Grant: 60, AccessToken: 60, IdToken: 60 },
    findAccount: (_, sub) => ({
      accountId: sub,
      claims: () => ({ sub, email: 'ann@example.com', email_verified: true, given_name: 'Ann' }),
    }),
  });
  server.on('request', provider.callback());

  const browse = browserFetch();
  const post = (form) => ({ method: 'POST', body: new URLSearchParams(form) });
  const follow = async (url, init) =>
    new URL((await browse(url, { redirect: 'manual', ...init })).headers.get('location'), issuer);
  const [verifier, nonce] = ['v'.repeat(43), 'the nonce'];
  const query = new URLSearchParams({
    ...client,
    response_type: 'code',
    scope: 'openid email profile',
    nonce: sha256(nonce, 'hex'),
    code_challenge: sha256(verifier, 'base64url'),
    code_challenge_method: 'S256',
  });
  let page = await follow(`${issuer}/auth?${query}`);
  for (const prompt of ['login', 'consent']) {
    page = await follow(await follow(page, post({ prompt, login: 'ann', password: 'any' })));
  }
  const exchange = { ...client, grant_type: 'authorization_code', code_verifier: verifier };
  const granted = await (
    await fetch(`${issuer}/token`, post({ ...exchange, code: page.searchParams.get('code') }))
  ).json();

  const verifiers = [oidcVerifier({ name: 'sso', issuer, clientIds: ['app'], nonce: true })];
  const { trpc } = connect(await serve(createApp({ verifiers })));
  expect(await codeOf(trpc.auth.login.mutate({ token: granted.id_token }))).toBe('UNAUTHORIZED');
  expect(await codeOf(trpc.auth.login.mutate({ token: granted.access_token, nonce }))).toBe(
    'UNAUTHORIZED',
  );
  await trpc.auth.login.mutate({ token: granted.id_token, nonce });
  expect(await trpc.auth.me.query()).toMatchObject({
    email: 'ann@example.com',
    firstName: 'Ann',
    identityProvider: 'sso',
  });
});

test.each([
  ['another issuer', ({ jwksUrl }) => ({ issuer: 'https://other.example', jwks_uri: jwksUrl })],
  ['keys over plain HTTP', ({ issuer }) => ({ issuer, jwks_uri: 'http://keys.example/' })],
  ['no keys', ({ issuer }) => ({ issuer })],
])('a discovery document that names %s is an outage, and is read again', async (_, document) => {
  const provider = await testProvider();
  const { issuer, clientId } = provider;
  const app = createApp({
    verifiers: [oidcVerifier({ name: 'oidc', issuer, clientIds: [clientId] })],
  });
  provider.answerNext({ body: document(provider) });
  const token = await provider.mint();
  expect([await codeOf(app.login(token)), provider.requests.length]).toEqual([
    'SERVICE_UNAVAILABLE',
    1,
  ]);
  advance(5 * SECOND);
  expect(await codeOf(app.login(token))).toBe('OK');
});

describe('by redirect', () => {
  const issuer = 'https://id.example.com';
  async function start({
    claims,
    info,
    methods,
    isClient = (_, headers) => headers.authorization === BASIC,
    ...options
  }) {
    const urls = { tokenUrl: `${issuer}/token`, keysUrl: `${issuer}/keys` };
    const { routes } = await openId({
      ...urls,
      claims: { iss: issuer, sub: 'ada', ...claims },
      isClient,
    });
    const document = {
      issuer,
      authorization_endpoint: `${issuer}/authorize?policy=sign-in`,
      token_endpoint: urls.tokenUrl,
      userinfo_endpoint: `${issuer}/userinfo`,
      jwks_uri: urls.keysUrl,
      token_endpoint_auth_methods_supported: methods,
    };
    const usual = { name: 'sso', issuer, clientIds: ['app'], clientSecret: CLIENT.clientSecret };
    return appWith(oidcVerifier, { ...usual, ...options }, (redeem) => ({
      ...routes(redeem),
      [`GET ${issuer}/.well-known/openid-configuration`]: () => [200, document],
      [`GET ${issuer}/userinfo`]: () => (info ? [200, { sub: 'ada', ...info }] : [503, {}]),
    }));
  }
  const email = 'ada@example.com';
  const whole = { name: 'Ada Lovelace', email, email_verified: true };

  test.each([
    ['all of the profile', {}, whole, { email, firstName: 'Ada' }],
    ['the flag', { email, name: 'Ada L' }, whole, { email, lastName: 'L' }],
    ['nothing', whole, undefined, { email, firstName: 'Ada' }],
    ['a flag for another address', { email: 'boss@example.com' }, whole, { email }],
    [
      'a flag with no address',
      { email },
      { email_verified: true },
      { email: null, unverifiedEmail: email },
    ],
    ['an address with no flag', { email_verified: true }, { email }, { email: null }],
  ])('has UserInfo add %s', async (_, claims, info, expected) => {
    const app = await start({ claims, info });
    await app.signIn();
    expect(app.person()).toMatchObject(expected);
  });

  test('is refused if UserInfo is about someone else, and goes on without it if that is down', async () => {
    expect(await failureOf((await start({ info: { ...whole, sub: 'bob' } })).signIn())).toBe(
      'NOT_ACCEPTED',
    );
    const app = await start({ claims: { email } });
    await app.signIn();
    expect(app.person()).toMatchObject({ subject: 'ada', email: null, unverifiedEmail: email });
  });

  test.each([{ methods: ['client_secret_post'] }, { clientAuth: 'post' }])(
    'gets the secret in the form with %j',
    async (options) => {
      const app = await start({ claims: whole, isClient: hasSecret, ...options });
      expect((await pageOf(app)).policy).toBe('sign-in');
      expect(await failureOf(app.signIn())).toBe('OK');
    },
  );
});
