import { createHash } from 'node:crypto';
import { decodeJwt, SignJWT, UnsecuredJWT } from 'jose';
import { startTestProvider } from 'trpc-essentials/testing';
import { afterAll, describe, expect, test, vi } from 'vitest';
import { createApp } from '../../support/app.js';
import { now } from '../../support/provider.js';
import {
  certsUrl,
  clientId,
  jwksUrl,
  LOGOUT,
  POOL,
  PROVIDERS,
  personOf,
  provider,
  TENANT,
} from '../id-token-cases.js';

const stranger = await startTestProvider();
afterAll(stranger.close);

const [{ kid }] = (await (await fetch(jwksUrl)).json()).keys;
const pem = (await (await fetch(certsUrl)).json())[kid];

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
