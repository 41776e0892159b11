import { createHash } from 'node:crypto';
import { decodeJwt, SignJWT, UnsecuredJWT } from 'jose';
import { googleVerifier } from 'trpc-essentials/google';
import { startTestProvider } from 'trpc-essentials/testing';
import {
  appleVerifier,
  cognitoVerifier,
  facebookVerifier,
  firebaseVerifier,
  microsoftVerifier,
  oidcVerifier,
} from 'trpc-essentials/verifiers';
import { afterAll, describe, expect, test, vi } from 'vitest';
import { googleVerifier as googleOnJose } from '../../src/providers/google/web.js';
import { createApp } from '../support/app.js';
import { now, watchWarnings } from '../support/provider.js';

const [provider, stranger] = await Promise.all([startTestProvider(), startTestProvider()]);
afterAll(() => Promise.all([provider.close(), stranger.close()]));

const { issuer, jwksUrl, certsUrl, clientId } = provider;
const clientIds = ['another-of-ours', clientId];
const [{ kid }] = (await (await fetch(jwksUrl)).json()).keys;
const pem = (await (await fetch(certsUrl)).json())[kid];

const TENANT = '11111111-2222-3333-4444-555555555555';
const OTHER_TENANT = 'aaaaaaaa-2222-3333-4444-555555555555';
const PERSONAL = '9188040d-6c67-4c5b-b112-36a304b66dad';
const tenant = (tid) => ({ tid, iss: `https://login.microsoftonline.com/${tid}/v2.0` });
const POOL = 'eu-west-1_AbC123';
const LOGOUT = { 'http://schemas.openid.net/event/backchannel-logout': {} };
const CUSTOM_CLAIMS = { scope: 'admin', scp: ['read'], typ: 'staff', events: { party: true } };

const google = (make) => ({
  make: (options) => make({ clientIds, certsUrl, ...options }),
  usual: { iss: 'https://accounts.google.com' },
  accepted: [
    ['the bare issuer', { iss: 'accounts.google.com' }],
    ["an Android app's azp", { azp: 'android-client' }],
    ['keys as a JWK set', {}, { certsUrl: jwksUrl }],
    ['a listed domain', { hd: 'Example.com' }, { hostedDomains: ['other.com', 'example.COM'] }],
  ],
  refused: [
    ["the library's third issuer", { iss: 'googleapis.com' }],
    ['a list as audience', { aud: [clientId] }],
    ['a life of over a day', { exp: now() + 2 * 86400 }],
    ['another domain', { hd: 'evil.com' }, { hostedDomains: ['example.com'] }],
    ['a domain with a Kelvin sign', { hd: '\u212Ab.example' }, { hostedDomains: ['kb.example'] }],
    ['an address but no hd', { email: 'a@example.com' }, { hostedDomains: ['example.com'] }],
  ],
});

const PROVIDERS = {
  google: google(googleVerifier),
  'google on jose': google(googleOnJose),
  oidc: {
    make: (options) => oidcVerifier({ name: 'oidc', issuer, clientIds, ...options }),
    accepted: [
      ['no discovery', {}, { jwksUrl }],
      ['several audiences with our azp', { aud: [clientId, 'api'], azp: clientId }],
      ['several audiences that are all ours', { aud: clientIds }],
      ["Keycloak's ID token", { typ: 'ID' }],
      ["ForgeRock's ID token", { tokenName: 'id_token', tokenType: 'JWTToken' }],
      ['a kind that is spelt out', { typ: 'id_token', token_use: 'id_token' }],
      ["FusionAuth's ID token", { scope: 'openid email', at_hash: 'hash' }],
      ["a hybrid flow's ID token", { scp: 'openid', c_hash: 'hash' }],
      ["UAA's ID token", { scope: ['openid'], aud: [clientId] }, { allowScope: true }],
      ["Casdoor's ID token", { scope: 'openid', tokenType: 'access-token' }, { allowScope: true }],
    ],
    refused: [
      ['a slash after the issuer', { iss: `${issuer}/` }],
      ['a scope of openid that is not allowed', { scope: 'openid' }],
      ["Casdoor's refresh token with no scope", { tokenType: 'refresh-token' }],
      ...[
        ['a scope without openid', { scope: 'read openidx' }],
        ["Keycloak's access token", { typ: 'Bearer' }],
        ["ForgeRock's access token", { tokenName: 'access_token' }],
        ["UAA's access token", { aud: [clientId, 'openid'], azp: clientId }],
        ["Okta's access token", { scope: undefined, scp: ['openid'] }],
        ["Casdoor's refresh token", { tokenType: 'refresh-token' }],
        ['a logout token', { events: LOGOUT }],
      ].map(([what, claims]) => [
        `${what}, even with allowScope`,
        { scope: 'openid', ...claims },
        { allowScope: true },
      ]),
    ],
  },
  apple: {
    make: (options) => appleVerifier({ clientIds, jwksUrl, ...options }),
    usual: { iss: 'https://appleid.apple.com' },
    accepted: [['the newer issuer', { iss: 'https://account.apple.com' }]],
    refused: [['a notification', { events: '{"type":"consent-revoked"}' }]],
  },
  facebook: {
    make: (options) => facebookVerifier({ clientIds, jwksUrl, ...options }),
    usual: { iss: 'https://www.facebook.com' },
    accepted: [['the older issuer', { iss: 'https://facebook.com' }]],
  },
  microsoft: {
    make: (options) => microsoftVerifier({ tenant: TENANT, clientIds, jwksUrl, ...options }),
    usual: tenant(TENANT),
    accepted: [
      ['organizations: a company', tenant(OTHER_TENANT), { tenant: 'organizations' }],
      ['consumers: a person', tenant(PERSONAL), { tenant: 'consumers' }],
      ['common: a company', tenant(OTHER_TENANT), { tenant: 'common' }],
      ['common: a person', tenant(PERSONAL), { tenant: 'common' }],
      ["a user's idtyp", { idtyp: 'user' }],
      ['a GUID in capitals', tenant(OTHER_TENANT), { tenant: OTHER_TENANT.toUpperCase() }],
    ],
    refused: [
      ['another tenant', tenant(OTHER_TENANT)],
      ['organizations: a person', tenant(PERSONAL), { tenant: 'organizations' }],
      ['consumers: a company', {}, { tenant: 'consumers' }],
      ['an issuer of another tenant', { tid: OTHER_TENANT }, { tenant: 'common' }],
      ['a tenant that is no GUID', tenant('common'), { tenant: 'common' }],
      ["an app's access token", { azpacr: '1', roles: ['Read.All'] }],
      ["an app's idtyp", { idtyp: 'app' }],
      ["a user's access token", { idtyp: 'user', scp: 'User.Read' }],
    ],
  },
  firebase: {
    make: (options) => firebaseVerifier({ projectId: clientId, jwksUrl, ...options }),
    usual: { iss: `https://securetoken.google.com/${clientId}`, auth_time: now() - 9999 },
    accepted: [
      ['custom claims', { ...CUSTOM_CLAIMS, token_use: 'app', firebase: {} }],
      ['our tenant', { firebase: { tenant: 'a' } }, { tenant: 'a' }],
      [
        'a welcome guest',
        { firebase: { sign_in_provider: 'anonymous' } },
        { allowAnonymous: true },
      ],
    ],
    refused: [
      ['an anonymous user', { firebase: { sign_in_provider: 'anonymous' } }],
      ['a tenant where none is set', { firebase: { tenant: 'a' } }],
      ['no tenant where one is set', {}, { tenant: 'a' }],
      ['a login in the future', { auth_time: now() + 999 }],
      ['no login time', { auth_time: undefined }],
      ['a subject over 128 characters', { sub: 'x'.repeat(129) }],
    ],
  },
  cognito: {
    make: (options) => cognitoVerifier({ userPoolId: POOL, clientIds, jwksUrl, ...options }),
    usual: { iss: `https://cognito-idp.eu-west-1.amazonaws.com/${POOL}`, token_use: 'id' },
    accepted: [
      ['claims from a Lambda trigger', CUSTOM_CLAIMS],
      ['the updated issuer', { iss: `https://issuer-cognito-idp.eu-west-1.amazonaws.com/${POOL}` }],
    ],
    refused: [
      ['no token_use', { token_use: undefined }],
      ['another pool', { iss: 'https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_Other' }],
    ],
  },
};

const ALWAYS_ACCEPTED = [
  ['a usual token', {}],
  ['a clock five seconds ahead', { iat: now() + 5, nbf: now() + 5 }],
];
const ALWAYS_REFUSED = [
  ['another issuer', { iss: 'https://evil.example' }],
  ['no issuer', { iss: undefined }],
  ['another app', { aud: 'another-app' }],
  ['no audience', { aud: undefined }],
  ["several audiences with another's azp", { aud: [clientId, 'other'], azp: 'other' }],
  ['an expired token', { iat: now() - 999, exp: now() - 120 }],
  ['no expiry', { exp: undefined }],
  ['an issue time in the future', { iat: now() + 200 }],
  ['a start in the future', { nbf: now() + 200 }],
  ['no subject', { sub: undefined }],
  ['an empty subject', { sub: '' }],
  ['an access token by its scope', { scope: 'read', token_use: undefined }],
  ['an access token by its scp', { scp: 'read', token_use: undefined }],
  ['an access token by its typ', { typ: 'Bearer', token_use: undefined }],
  ['an access token by its token_use', { token_use: 'access' }],
  ['a logout token', { events: LOGOUT }],
];

describe.each(Object.entries(PROVIDERS))(
  '%s',
  (name, { make, usual, accepted = [], refused = [] }) => {
    const mint = (claims, header) => provider.mint({ ...usual, ...claims }, header);
    const verify = async (token, options, nonce) =>
      make(options).verifyToken(await token, { nonce });

    test.for([...ALWAYS_ACCEPTED, ...accepted])('accepts %s', async ([, claims, options]) => {
      expect(await verify(mint(claims), options)).toMatchObject({
        identityProvider: name.split(' ')[0],
        subject: expect.stringContaining('test-subject'),
      });
    });

    test.for([...ALWAYS_REFUSED, ...refused])(
      'refuses %s, with no outside call',
      async ([, claims, options]) => {
        const before = provider.requests.length;
        const onRefusal = vi.fn();
        expect(await make(options).verifyToken(await mint(claims), { onRefusal })).toBeNull();
        expect(onRefusal.mock.calls).toEqual([
          [{ check: expect.any(String), message: expect.any(String) }],
        ]);
        expect(provider.requests).toHaveLength(before);
      },
    );

    test.each([
      ["a stranger's signature", (claims) => stranger.mint(claims, { kid })],
      [
        'a key URL of its own',
        (claims) => stranger.mint(claims, { jku: stranger.jwksUrl, x5u: stranger.certsUrl }),
      ],
      ['no signature', (claims) => new UnsecuredJWT(claims).encode()],
      [
        'an HMAC under the public key',
        (claims) =>
          new SignJWT(claims).setProtectedHeader({ alg: 'HS256', kid }).sign(Buffer.from(pem)),
      ],
      ['the header of an access token', () => mint({}, { typ: 'at+jwt' })],
      ['the header of a logout token', () => mint({}, { typ: 'logout+jwt' })],
      ['a newline at its end', async () => `${await mint()}\n`],
      ['no JWT', () => 'gho_abc.def'],
    ])('refuses a token with %s', async (_, forge) => {
      expect(await verify(forge(decodeJwt(await mint())))).toBeNull();
      expect(stranger.requests).toEqual([]);
    });

    test.each([undefined, 'jwt', 'JOSE', 'id_token+jwt', 'application/id+jwt'])(
      'accepts a header of the type %s',
      async (typ) => expect(await verify(mint({}, { typ }))).not.toBeNull(),
    );

    test.each([true, 'true', false, 'false', undefined])('an address flagged %j', async (flag) => {
      const flagName = name === 'microsoft' ? 'xms_edov' : 'email_verified';
      const claims = { email: 'a@example.com', email_verified: true, [flagName]: flag };
      const { email, unverifiedEmail } = await verify(mint(claims));
      const isVerified = String(flag) === 'true' && name !== 'facebook';
      expect([email, unverifiedEmail]).toEqual(
        isVerified ? [claims.email, undefined] : [null, claims.email],
      );
    });

    if (name === 'firebase') return;
    test('with nonce: true, only the value behind the hash logs in', async () => {
      const nonce = createHash('sha256').update('the value').digest('hex');
      const logsIn = async (claims, given) =>
        !!(await verify(mint(claims), { nonce: true }, given));
      expect(await logsIn({ nonce }, 'the value')).toBe(true);
      for (const given of [nonce, 'another', '', undefined]) {
        expect([await logsIn({ nonce }, given), await logsIn({}, given)]).toEqual([false, false]);
      }
    });
  },
);

const personOf = async (name, claims, options) =>
  PROVIDERS[name]
    .make(options)
    .verifyToken(await provider.mint({ ...PROVIDERS[name].usual, ...claims }), {});

test('two providers that report one address give two users', async () => {
  const { login } = createApp({ verifiers: [PROVIDERS.google.make(), PROVIDERS.apple.make()] });
  const userAt = async (name, email_verified) =>
    (
      await login(
        await provider.mint({ ...PROVIDERS[name].usual, email: 'a@example.com', email_verified }),
      )
    ).user;
  const [first, second] = [await userAt('google', true), await userAt('apple', 'false')];
  expect(first.id).not.toBe(second.id);
  expect([first.email, second.email]).toEqual(['a@example.com', null]);
  expect((await userAt('apple', true)).id).toBe(second.id);
});

test.each([
  [{ given_name: 'Ann', family_name: 'Lee', name: 'Dr Lee' }, ['Ann', 'Lee']],
  [{ name: ' Ann van der Lee ' }, ['Ann', 'van der Lee']],
  [{ name: 'Lovelace, Ada' }, ['Ada', 'Lovelace']],
  [{ name: 'van der Lee ,Ann  Marie' }, ['Ann Marie', 'van der Lee']],
  [{ name: 'Lovelace, Ada (IT, London)' }, ['Ada', 'Lovelace']],
  [{ name: 'Ada Lovelace [IT, London]' }, ['Ada', 'Lovelace']],
  [{ name: 'Ada Lovelace, Ph.D.' }, ['Ada', 'Lovelace, Ph.D.']],
  [{ name: 'Lee, Jr., Bob' }, ['Bob', 'Lee, Jr.']],
  [{ name: 'Ada,' }, ['Ada', null]],
  [{ name: ' , ' }, [null, null]],
  [{ name: 'a@example.com', email: 'a@example.com' }, [null, null]],
  [{ given_name: '😀'.repeat(101) }, ['😀'.repeat(100), null]],
  [{ given_name: { odd: true }, name: 7 }, [null, null]],
])('the names in %j', async (claims, names) => {
  const { firstName, lastName } = await personOf('oidc', claims);
  expect([firstName, lastName]).toEqual(names);
});

test('trustEmail vouches for one tenant, never for all', async () => {
  expect(
    (await personOf('microsoft', { email: 'a@example.com' }, { trustEmail: true })).email,
  ).toBe('a@example.com');
  for (const tenant of ['common', 'organizations', 'consumers', PERSONAL]) {
    expect(() => PROVIDERS.microsoft.make({ tenant, trustEmail: true })).toThrow('`trustEmail`');
  }
});

test("Microsoft's subject spans apps, and a key bound to one tenant serves no other", async () => {
  expect((await personOf('microsoft', { oid: 'object' })).subject).toBe(`${TENANT}:object`);
  const { keys } = await (await fetch(jwksUrl)).json();
  for (const [owner, isAccepted] of [
    ['{tenantid}', true],
    [PERSONAL, false],
  ]) {
    provider.answerNext({ body: { keys: [{ ...keys[0], issuer: tenant(owner).iss }] } });
    expect(!!(await personOf('microsoft', {}))).toBe(isAccepted);
  }
});

test.each(['a, test-client', ' a ,test-client,\r\n', '"a,test-client"', "'a', 'test-client'"])(
  'Google client IDs come from the environment, typed as %j',
  async (value) => {
    vi.stubEnv('ESSENTIALS_CLIENT_IDS_GOOGLE', value);
    const accepts = async (aud) => !!(await personOf('google', { aud }, { clientIds: undefined }));
    expect(await Promise.all(['a', clientId, ''].map(accepts))).toEqual([true, true, false]);
  },
);

test('client IDs given as a function are checked at first use, and then say what is wrong', async () => {
  const { login } = createApp({
    verifiers: [PROVIDERS.google.make({ clientIds: () => undefined })],
  });
  await expect(login(await provider.mint(PROVIDERS.google.usual))).rejects.toThrow('`clientIds`');
});

test.each([
  ['oidc', { issuer: 'http://idp.example' }, '`issuer`'],
  ['oidc', { jwksUrl: 'http://127.0.0.1.evil.example/' }, '`jwksUrl`'],
  ['oidc', { name: '' }, '`name`'],
  ['apple', { clientIds: [] }, '`clientIds`'],
  ['google', { certsUrl: 'file:///keys' }, '`certsUrl`'],
  ['google', { hostedDomains: [] }, '`hostedDomains`'],
  ['microsoft', { tenant: 'contoso.com' }, '`tenant`'],
  ['firebase', { projectId: undefined }, '`projectId`'],
  ['cognito', { userPoolId: 'evil.example/_x' }, '`userPoolId`'],
])('%s with %j stops start-up, or as a function the login', async (name, options, message) => {
  expect(() => PROVIDERS[name].make(options)).toThrow(message);
  if ('name' in options) return;
  const verifier = PROVIDERS[name].make(asFunctions(options));
  const token = await provider.mint(PROVIDERS[name].usual);
  await expect(verifier.verifyToken(token, {})).rejects.toThrow(message);
});

const asFunctions = (options) =>
  Object.fromEntries(Object.entries(options).map(([name, value]) => [name, vi.fn(() => value)]));

test.each([
  ['google', { certsUrl, hostedDomains: 'a.example, b.example' }, { hd: 'b.example' }],
  ['oidc', { issuer: `"${issuer}"\r`, jwksUrl }],
  ['oidc', { issuer, jwksUrl: undefined }],
  ['apple', { jwksUrl }],
  ['microsoft', { tenant: TENANT }],
  ['firebase', { projectId: clientId, tenant: 'a' }, { firebase: { tenant: 'a' } }],
  ['cognito', { userPoolId: POOL }],
])('%s reads settings that are functions at first use (%#)', async (name, options, claims = {}) => {
  const settings = asFunctions(options);
  const verifier = PROVIDERS[name].make(settings);
  for (const setting of Object.values(settings)) expect(setting).not.toHaveBeenCalled();
  const token = await provider.mint({ ...PROVIDERS[name].usual, ...claims });
  expect(await verifier.verifyToken(token, {})).not.toBeNull();
});

test('an unset issuer says how to read it later', () => {
  expect(() => PROVIDERS.oidc.make({ issuer: undefined })).toThrow('pass a function');
});

test.each([
  ['google', 'hostedDomains'],
  ['firebase', 'tenant'],
])('%s never drops an unset %s quietly', async (name, option) => {
  await expect(personOf(name, {}, { [option]: () => undefined })).rejects.toThrow(option);
  const warn = watchWarnings();
  expect(await personOf(name, {}, { [option]: undefined })).not.toBeNull();
  expect(warn.mock.calls).toEqual([[expect.stringContaining(`\`${option}\` is undefined`)]]);
});

test('a tenant that is a function is held to the rule on trustEmail', async () => {
  const options = { tenant: () => 'common', trustEmail: true };
  await expect(personOf('microsoft', {}, options)).rejects.toThrow('`trustEmail`');
});

test.each([
  ['google', 'hostedDomain', 'hostedDomains'],
  ['oidc', 'jwksUri', 'jwksUrl'],
  ['apple', 'useNonce', 'nonce'],
  ['facebook', 'clientId', 'clientIds'],
  ['microsoft', 'tenantId', 'tenant'],
  ['firebase', 'allowAnonymus', 'allowAnonymous'],
  ['cognito', 'userPoolID', 'userPoolId'],
])('%s warns of %s, and names %s', (name, given, meant) => {
  const warn = watchWarnings();
  PROVIDERS[name].make({ [given]: 'x', fetch, allowHttp: false, name: 'ours' });
  expect(warn.mock.calls).toEqual([[expect.stringContaining(`Did you mean \`${meant}\`?`)]]);
});

test.each([
  ['google', {}, 'https://www.googleapis.com/oauth2/v3/certs'],
  ['apple', { iss: 'https://account.apple.com' }, 'https://appleid.apple.com/auth/keys'],
  ['microsoft', {}, `https://login.microsoftonline.com/${TENANT}/discovery/v2.0/keys`],
  ['cognito', {}, `https://cognito-idp.eu-west-1.amazonaws.com/${POOL}/.well-known/jwks.json`],
  [
    'cognito',
    PROVIDERS.cognito.accepted.at(-1)[1],
    `https://issuer-cognito-idp.eu-west-1.amazonaws.com/${POOL}/.well-known/jwks.json`,
  ],
])('%s asks for its keys at the fixed URL (%#)', async (name, claims, url) => {
  // Nothing leaves the process: `fetch` is answered here, with the test provider's keys.
  const keys = await (await fetch(jwksUrl)).json();
  vi.stubGlobal(
    'fetch',
    vi.fn(async () => Response.json(keys)),
  );
  expect(await personOf(name, claims, { jwksUrl: undefined, certsUrl: undefined })).not.toBeNull();
  expect(fetch.mock.calls.map(([asked]) => asked)).toEqual([url]);
});
