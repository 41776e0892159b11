import { generateKeyPairSync } from 'node:crypto';
import { SignJWT } from 'jose';
import { googleVerifier } from 'trpc-essentials/google';
import { appleVerifier, microsoftVerifier, oidcVerifier } from 'trpc-essentials/verifiers';
import { beforeEach, describe, expect, test } from 'vitest';
import { now, watchWarnings } from '../../support/provider.js';
import { failedChecks, failureOf } from '../../support/redirect.js';
import { appWith, CLIENT, openId } from '../redirect-setup.js';

beforeEach(() => void watchWarnings());

const SECRET = { clientIds: ['app', 'ios'], clientSecret: CLIENT.clientSecret };

/** Returns the error code that the client sees, followed by the names of the failed checks. */
const outcomeOf = async (app, response) => [
  await failureOf(app.signIn(response)),
  ...failedChecks(app.site),
];

describe('a provider with several issuers', () => {
  const [APPLE, APPLE_2] = ['https://appleid.apple.com', 'https://account.apple.com'];
  const MICROSOFT = 'https://login.microsoftonline.com';
  const tid = '11111111-2222-3333-4444-555555555555';

  test.each([
    {
      make: googleVerifier,
      tokenUrl: 'https://oauth2.googleapis.com/token',
      keysUrl: 'https://www.googleapis.com/oauth2/v3/certs',
      claims: { iss: 'accounts.google.com' },
      iss: 'https://accounts.google.com',
    },
    {
      make: appleVerifier,
      tokenUrl: `${APPLE}/auth/token`,
      keysUrl: `${APPLE}/auth/keys`,
      claims: { iss: APPLE_2 },
      iss: APPLE_2,
    },
    {
      make: (options) => microsoftVerifier({ ...options, tenant: 'common' }),
      tokenUrl: `${MICROSOFT}/common/oauth2/v2.0/token`,
      keysUrl: `${MICROSOFT}/common/discovery/v2.0/keys`,
      claims: { iss: `${MICROSOFT}/${tid}/v2.0`, tid },
      iss: `${MICROSOFT}/${tid}/v2.0`,
    },
  ])('signs in as $claims.iss, and not with a foreign `iss`', async ({ make, iss, ...server }) => {
    const app = await appWith(make, SECRET, (await openId(server)).routes);
    expect(await outcomeOf(app, { iss })).toEqual(['OK']);
    expect(await outcomeOf(app, { iss: `${iss}.example.com` })).toEqual(['ATTEMPT_INVALID', 'iss']);
  });
});

describe('the ID token of a redirect', () => {
  const issuer = 'https://id.example.com';
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });

  /** The provider signs with ES256, which oauth4webapi does not accept by default. */
  function start(claims, options) {
    const document = {
      issuer,
      authorization_endpoint: `${issuer}/authorize`,
      token_endpoint: `${issuer}/token`,
      jwks_uri: `${issuer}/keys`,
    };
    const usual = { iss: issuer, aud: 'app', sub: 'ada', iat: now(), exp: now() + 600 };
    return appWith(oidcVerifier, { name: 'sso', issuer, ...SECRET, ...options }, (redeem) => ({
      [`GET ${issuer}/.well-known/openid-configuration`]: () => [200, document],
      [`GET ${issuer}/keys`]: () => [200, { keys: [publicKey.export({ format: 'jwk' })] }],
      async [`POST ${issuer}/token`]({ form }) {
        const id_token = await new SignJWT({ ...usual, nonce: redeem(form).nonce, ...claims })
          .setProtectedHeader({ alg: 'ES256' })
          .sign(privateKey);
        return [200, { access_token: 'opaque', token_type: 'Bearer', id_token }];
      },
    }));
  }

  test.each([
    ['the usual claims', {}, ['OK']],
    ['another audience and our azp', { aud: ['app', 'api'], azp: 'app' }, ['OK']],
    [
      "the azp of the app's other client",
      { aud: ['app', 'ios'], azp: 'ios' },
      ['NOT_ACCEPTED', 'audience'],
    ],
    ["both of the app's clients and no azp", { aud: ['app', 'ios'] }, ['NOT_ACCEPTED', 'audience']],
    ['an auth_time that is no number', { auth_time: 'today' }, ['NOT_ACCEPTED', 'time']],
  ])('with %s', async (_, claims, outcome) => {
    expect(await outcomeOf(await start(claims))).toEqual(outcome);
  });

  test.each([
    [150, ['OK']],
    [170, ['NOT_ACCEPTED', 'time']],
  ])(
    'from a slow clock has max_age counted from iat, %i s after the login',
    async (age, outcome) => {
      const iat = now() - 300;
      const app = await start({ iat, auth_time: iat - age }, { params: { max_age: '100' } });
      expect(await outcomeOf(app)).toEqual(outcome);
    },
  );
});
