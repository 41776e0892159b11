import { generateKeyPairSync } from 'node:crypto';
import { jwtVerify } from 'jose';
import { memoryUsers } from 'trpc-essentials';
import { googleVerifier } from 'trpc-essentials/google';
import {
  appleVerifier,
  discordVerifier,
  githubVerifier,
  microsoftVerifier,
  oauthVerifier,
  oidcVerifier,
} from 'trpc-essentials/verifiers';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { codeOf } from '../support/clients.js';
import { testProvider, watchWarnings } from '../support/provider.js';
import { device, failedChecks, failureOf, redirectApp } from '../support/redirect.js';
import { standIn } from '../support/stand-ins.js';

beforeEach(() => void watchWarnings());

const CLIENT = { clientId: 'app', clientSecret: 'the-app_secret' };
const BASIC = `Basic ${btoa('app:the-app_secret')}`;
const hasSecret = (form) =>
  form.get('client_id') === 'app' && form.get('client_secret') === CLIENT.clientSecret;
const INVALID_GRANT = [400, { error: 'invalid_grant' }];

/** An app whose one verifier talks to a stand-in. `person` gives whom `getOrCreateUser` got last. */
async function appWith(makeVerifier, options, routes) {
  const provider = await standIn(routes);
  const verifier = makeVerifier({ ...options, fetch: provider.fetch });
  const users = memoryUsers();
  const getOrCreateUser = vi.spyOn(users, 'getOrCreateUser');
  const site = await redirectApp({ verifiers: [verifier], users });
  const { start, finish, trpc } = device(site);
  const begin = () => start({ provider: verifier.name });
  return {
    site,
    trpc,
    begin,
    calls: provider.calls,
    signIn: async (answer) => finish(await provider.consent(await begin(), answer)),
    person: () => getOrCreateUser.mock.lastCall[0],
  };
}

async function pageOf({ begin }) {
  const { origin, pathname, searchParams } = new URL(await begin());
  return { at: origin + pathname, ...Object.fromEntries(searchParams) };
}

describe('GitHub', () => {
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

describe('Discord', () => {
  const ID = '80351110224678912';
  const start = (user) =>
    appWith(discordVerifier, CLIENT, (redeem) => ({
      'POST https://discord.com/api/oauth2/token'({ form, headers }) {
        if (headers.authorization !== BASIC && !hasSecret(form))
          return [401, { error: 'invalid_client' }];
        if (form.get('code_verifier').length < 43 || !redeem(form)) return INVALID_GRANT;
        return [
          200,
          {
            access_token: 'opaque',
            token_type: 'Bearer',
            expires_in: 604800,
            refresh_token: 'again',
          },
        ];
      },
      'GET https://discord.com/api/users/@me': ({ headers }) =>
        headers.authorization === 'Bearer opaque'
          ? [200, { id: ID, username: 'ada', ...user }]
          : [401, {}],
    }));

  test('signs in, and its access token does not', async () => {
    const app = await start({
      global_name: 'Ada Lovelace',
      avatar: 'abc',
      email: 'ada@example.com',
      verified: true,
    });
    expect(await pageOf(app)).toMatchObject({
      at: 'https://discord.com/oauth2/authorize',
      scope: 'identify email',
    });
    await app.signIn();
    expect(app.person()).toMatchObject({
      identityProvider: 'discord',
      subject: ID,
      email: 'ada@example.com',
      lastName: 'Lovelace',
      picture: `https://cdn.discordapp.com/avatars/${ID}/abc.png`,
      tokens: { refreshToken: 'again' },
    });
    expect(await codeOf(app.trpc.auth.login.mutate({ token: 'opaque' }))).toBe('UNAUTHORIZED');
    expect(app.calls).toHaveLength(2);
  });

  test.each([
    [{ email: 'ada@example.com', verified: false }, { unverifiedEmail: 'ada@example.com' }],
    [{ email: null, verified: true, global_name: null, avatar: null }, { firstName: 'ada' }],
  ])('gives no address for %j', async (user, expected) => {
    const app = await start(user);
    await app.signIn();
    expect(app.person()).toMatchObject({ email: null, ...expected });
    expect(app.person()).not.toHaveProperty('picture');
  });
});

/** The routes of a provider whose ID tokens the test provider signs. */
async function openId({ tokenUrl, keysUrl, claims, isClient = hasSecret, pkce }) {
  const { mint, jwksUrl } = await testProvider();
  const routes = (redeem) => ({
    [`GET ${keysUrl}`]: async () => [200, await (await fetch(jwksUrl)).json()],
    async [`POST ${tokenUrl}`]({ form, headers }) {
      if (!(await isClient(form, headers))) return [400, { error: 'invalid_client' }];
      const asked = redeem(form, { pkce });
      if (!asked) return INVALID_GRANT;
      const id_token = await mint({ aud: 'app', nonce: asked.nonce, ...claims });
      return [200, { access_token: 'opaque', token_type: 'Bearer', expires_in: '3599', id_token }];
    },
  });
  return { mint, routes };
}

describe('Apple', () => {
  const APPLE = 'https://appleid.apple.com';
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const p8 = privateKey.export({ format: 'pem', type: 'pkcs8' });
  const KEY = { privateKey: p8, keyId: 'KEY123', teamId: 'TEAM456' };
  const claims = {
    iss: APPLE,
    sub: '001.abc',
    email: 'x@privaterelay.appleid.com',
    email_verified: 'true',
  };

  async function isMinted(form) {
    const expected = { algorithms: ['ES256'], issuer: 'TEAM456', subject: 'app', audience: APPLE };
    const { payload, protectedHeader } = await jwtVerify(
      form.get('client_secret'),
      publicKey,
      expected,
    );
    return protectedHeader.kid === 'KEY123' && payload.exp - payload.iat <= 600;
  }
  async function start(options, isClient = isMinted) {
    const urls = { tokenUrl: `${APPLE}/auth/token`, keysUrl: `${APPLE}/auth/keys` };
    const { routes } = await openId({ ...urls, claims, isClient, pkce: false });
    return appWith(appleVerifier, { clientIds: ['app', 'com.example.ios'], ...options }, routes);
  }

  test('posts its answer with no cookie, and the name that comes once stays', async () => {
    const app = await start(KEY);
    expect(await app.begin()).toContain('scope=name%20email');
    expect(await pageOf(app)).toMatchObject({
      at: `${APPLE}/auth/authorize`,
      response_mode: 'form_post',
    });
    const user = JSON.stringify({
      name: { firstName: 'Zoë', lastName: 'Li' },
      email: 'boss@example.com',
    });
    const first = await app.signIn({ user });
    expect(first.user).toMatchObject({ firstName: 'Zoë', lastName: 'Li', email: claims.email });
    for (const later of [
      {},
      { user: '{' },
      { user: '{"name":{"firstName":7}}' },
      { user: 'x'.repeat(9000) },
    ]) {
      expect((await app.signIn(later)).user).toEqual(first.user);
    }
  });

  test("ignores PKCE, so the nonce refuses another attempt's code", async () => {
    const provider = await openId({
      tokenUrl: `${APPLE}/auth/token`,
      keysUrl: `${APPLE}/auth/keys`,
      claims: { ...claims, nonce: 'a'.repeat(64) },
      isClient: isMinted,
      pkce: false,
    });
    const app = await appWith(appleVerifier, { clientIds: ['app'], ...KEY }, provider.routes);
    expect([await failureOf(app.signIn()), failedChecks(app.site)]).toEqual([
      'ATTEMPT_INVALID',
      ['nonce'],
    ]);
  });

  test('takes the key on one line, or a secret that is minted already', async () => {
    const oneLine = await start({ ...KEY, privateKey: () => `"${p8.replaceAll('\n', '\\n')}"` });
    expect(await failureOf(oneLine.signIn())).toBe('OK');
    const ready = await start({ clientSecret: CLIENT.clientSecret }, hasSecret);
    expect(await failureOf(ready.signIn())).toBe('OK');
    expect(await failureOf(ready.signIn({ error: 'user_cancelled_authorize' }))).toBe(
      'ACCESS_DENIED',
    );
  });

  test('names a key that is wrong before the user leaves', async () => {
    const options = { clientIds: ['app'], ...KEY };
    expect(() => appleVerifier({ ...options, privateKey: './AuthKey.p8' })).toThrow('not its path');
    expect(() => appleVerifier({ ...options, teamId: undefined })).toThrow('`teamId`');
    const { begin, site } = await start({ ...KEY, privateKey: p8.slice(0, 90) });
    expect(await failureOf(begin())).toBe('INTERNAL_SERVER_ERROR');
    expect(site.events[0].error.message).toContain('`privateKey` is no P-256 key');
  });
});

describe('Microsoft', () => {
  const HOST = 'https://login.microsoftonline.com';
  const WORK = '11111111-2222-3333-4444-555555555555';
  const PERSONAL = '9188040d-6c67-4c5b-b112-36a304b66dad';
  async function start(tenant, tid) {
    const { routes } = await openId({
      tokenUrl: `${HOST}/${tenant}/oauth2/v2.0/token`,
      keysUrl: `${HOST}/${tenant}/discovery/v2.0/keys`,
      claims: { iss: `${HOST}/${tid}/v2.0`, tid, oid: 'object', email: 'ada@example.com' },
    });
    return appWith(
      microsoftVerifier,
      { tenant, clientIds: ['app'], clientSecret: CLIENT.clientSecret },
      routes,
    );
  }

  test.each([
    ['common', PERSONAL],
    ['organizations', WORK],
    [WORK, WORK],
  ])("with the tenant %s takes the issuer of the token's own", async (tenant, tid) => {
    const app = await start(tenant, tid);
    expect((await pageOf(app)).at).toBe(`${HOST}/${tenant}/oauth2/v2.0/authorize`);
    await app.signIn({ session_state: 'ignored' });
    expect(app.person()).toMatchObject({ subject: `${tid}:object`, email: null });
  });

  test('refuses a tenant that the verifier does not admit', async () => {
    const app = await start('organizations', PERSONAL);
    expect([await failureOf(app.signIn()), failedChecks(app.site)]).toEqual([
      'NOT_ACCEPTED',
      ['tenant'],
    ]);
  });
});

describe('Google', () => {
  const iss = 'https://accounts.google.com';
  async function start(options, hd) {
    const { routes, mint } = await openId({
      tokenUrl: 'https://oauth2.googleapis.com/token',
      keysUrl: 'https://www.googleapis.com/oauth2/v3/certs',
      claims: { iss, hd },
    });
    const usual = { clientIds: 'app, ios', clientSecret: CLIENT.clientSecret };
    return { mint, ...(await appWith(googleVerifier, { ...usual, ...options }, routes)) };
  }

  test("uses the first client ID, and gives the same user as a phone's ID token", async () => {
    const app = await start();
    expect(await pageOf(app)).toMatchObject({ at: `${iss}/o/oauth2/v2/auth`, client_id: 'app' });
    const { user } = await app.signIn({ iss });
    const token = await app.mint({ iss, aud: 'ios' });
    expect((await app.trpc.auth.login.mutate({ token })).user.id).toBe(user.id);
  });

  test('goes by the `hd` claim, and not by the parameter', async () => {
    const app = await start(
      { hostedDomains: ['example.com'], params: { hd: 'example.com' } },
      'example.org',
    );
    expect([await failureOf(app.signIn()), failedChecks(app.site)]).toEqual([
      'NOT_ACCEPTED',
      ['domain'],
    ]);
  });
});

describe('another OpenID provider', () => {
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

  test('is refused if UserInfo is about someone else, and is an outage if that is down', async () => {
    expect(await failureOf((await start({ info: { ...whole, sub: 'bob' } })).signIn())).toBe(
      'NOT_ACCEPTED',
    );
    expect(await failureOf((await start({})).signIn())).toBe('SERVICE_UNAVAILABLE');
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

describe("a provider of the app's own", () => {
  const HOST = 'https://acme.example.com';
  const start = (options) =>
    appWith(
      oauthVerifier,
      {
        name: 'acme corp',
        ...CLIENT,
        authorizationUrl: `${HOST}/authorize`,
        tokenUrl: `${HOST}/token`,
        userUrl: `${HOST}/me`,
        profile: ({ data }) => ({ subject: data.id, email: data.mail, firstName: data.first }),
        ...options,
      },
      (redeem) => ({
        // It does not decode the header, and is loose with its reply.
        [`POST ${HOST}/token`]: ({ form, headers }) =>
          headers.authorization === BASIC && redeem(form)
            ? [200, { access_token: 'opaque', refresh_token: null, scope: ['a', 'b'] }]
            : INVALID_GRANT,
        [`GET ${HOST}/me`]: () => [200, { data: { id: 7, mail: 'ada@example.com', first: 'Ada' } }],
      }),
    );

  test('signs in, with an address that counts as unverified', async () => {
    const app = await start();
    await app.signIn({ iss: `${HOST}/oauth` });
    expect(app.person()).toMatchObject({
      identityProvider: 'acme corp',
      subject: '7',
      email: null,
      firstName: 'Ada',
      tokens: { scope: 'a b' },
    });
    expect(await failureOf(app.signIn({ iss: 'https://id.example.com' }))).toBe('ATTEMPT_INVALID');
  });

  test('can name its issuer, and turn a user away', async () => {
    const app = await start({ issuer: 'https://id.example.com', profile: () => null });
    expect(await failureOf(app.signIn({ iss: HOST }))).toBe('ATTEMPT_INVALID');
    expect(await failureOf(app.signIn({ iss: 'https://id.example.com' }))).toBe('NOT_ACCEPTED');
  });

  test.each([undefined, 'undefined', '', 2 ** 60, {}])(
    'is stopped from making %j a subject',
    async (subject) => {
      const { signIn, site } = await start({ profile: () => ({ subject }) });
      expect(await failureOf(signIn())).toBe('INTERNAL_SERVER_ERROR');
      expect(site.events).toMatchObject([
        { type: 'mistake', error: { message: expect.stringContaining('`subject`') } },
      ]);
    },
  );
});
