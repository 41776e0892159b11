// How each provider of docs/more-providers.md differs from the specifications. `routesOf` plays one.

import { testProvider } from '../support/provider.js';
import { BASIC, hasSecret } from './redirect-setup.js';

export const EMAIL = 'ada@example.com';
const PROFILE = { name: 'Ada Lovelace', email: EMAIL, email_verified: true };
const VERIFIED = { subject: 'ada', firstName: 'Ada', email: EMAIL };
const UNVERIFIED = { subject: 'ada', firstName: 'Ada', email: null, unverifiedEmail: EMAIL };
const B2C_FLOW = 'https://acme.b2clogin.com/acme.onmicrosoft.com/B2C_1_sign_in';
const hasScopes = (asked, ...scopes) => scopes.every((one) => asked.scope.split(' ').includes(one));

/**
 * By the name of the snippet's file. `accepts` judges the authorization request, `reply` changes the
 * token response, and `badCode` and `badClient` are the errors. `person` is what the app should get,
 * and `logout` the page that it should open. `hasPkce` and `hasNonce` are true unless they are given.
 */
export const PROVIDERS = {
  linkedin: {
    issuer: 'https://www.linkedin.com/oauth',
    secretBy: 'post',
    hasPkce: false,
    refusesPkce: true,
    hasNonce: false,
    claims: { ...PROFILE, email_verified: 'true' },
    reply: { token_type: undefined, scope: 'email,openid,profile' },
    badCode: [
      400,
      { error: 'invalid_request', error_description: 'Unable to retrieve access token' },
    ],
    person: VERIFIED,
  },
  slack: {
    issuer: 'https://slack.com',
    hasPkce: false,
    claims: PROFILE,
    reply: { ok: true, token_type: 'user', expires_in: undefined },
    badCode: [200, { ok: false, error: 'invalid_code' }],
    badClient: [200, { ok: false, error: 'bad_client_secret' }],
    person: VERIFIED,
  },
  x: {
    tokenUrl: 'https://api.x.com/2/oauth2/token',
    userUrl: 'https://api.x.com/2/users/me',
    secretBy: 'basic',
    accepts: (asked) => asked.state.length <= 500 && hasScopes(asked, 'users.read', 'tweet.read'),
    reply: { token_type: 'bearer' },
    user: { data: { id: 'ada', name: 'Ada Lovelace', confirmed_email: EMAIL } },
    badCode: [400, { error: 'invalid_request', error_description: 'The code was invalid.' }],
    badClient: [401, { error: 'unauthorized_client' }],
    person: VERIFIED,
  },
  twitch: {
    issuer: 'https://id.twitch.tv/oauth2',
    secretBy: 'post',
    hasPkce: false,
    accepts: (asked) =>
      asked.scope === 'openid user:read:email' &&
      'email_verified' in JSON.parse(asked.claims).id_token,
    claims: { email: EMAIL, email_verified: true, preferred_username: 'AdaL' },
    reply: { token_type: 'bearer', scope: ['openid', 'user:read:email'] },
    user: { sub: 'ada' },
    badCode: [400, { status: 400, message: 'Invalid authorization code' }],
    badClient: [403, { status: 403, message: 'invalid client secret' }],
    person: { ...VERIFIED, firstName: null, claims: { preferred_username: 'AdaL' } },
  },
  facebook: {
    tokenUrl: 'https://graph.facebook.com/oauth/access_token',
    userUrl: 'https://graph.facebook.com/me',
    secretBy: 'post',
    user: { id: 'ada', name: 'Ada Lovelace', email: EMAIL },
    badCode: [
      400,
      { error: { type: 'OAuthException', message: 'This authorization code has been used.' } },
    ],
    badClient: [
      400,
      { error: { type: 'OAuthException', message: 'Error validating client secret.' } },
    ],
    person: UNVERIFIED,
  },
  spotify: {
    tokenUrl: 'https://accounts.spotify.com/api/token',
    userUrl: 'https://api.spotify.com/v1/me',
    user: { account_id: 'ada', id: 'can-change', display_name: 'Ada Lovelace', email: EMAIL },
    person: UNVERIFIED,
  },
  gitlab: {
    issuer: 'https://gitlab.com',
    claims: { email: EMAIL, email_verified: true },
    user: { sub: 'ada', ...PROFILE },
    person: VERIFIED,
  },
  cognito: {
    issuer: 'https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_AbC123',
    claims: { token_use: 'id' },
    user: { sub: 'ada', ...PROFILE, email_verified: 'true' },
    badClient: [400, { error: 'invalid_client' }],
    person: VERIFIED,
    logout: { at: 'https://acme.auth.eu-west-1.amazoncognito.com/logout', back: 'logout_uri' },
  },
  auth0: {
    issuer: 'https://acme.eu.auth0.com/',
    claims: PROFILE,
    badCode: [403, { error: 'invalid_grant', error_description: 'Invalid authorization code' }],
    badClient: [401, { error: 'access_denied', error_description: 'Unauthorized' }],
    person: VERIFIED,
    logout: { at: 'https://acme.eu.auth0.com/v2/logout', back: 'returnTo' },
  },
  okta: {
    issuer: 'https://acme.okta.com',
    accepts: (asked) => /^[\w,.-]+$/.test(asked.state),
    user: { sub: 'ada', ...PROFILE },
    person: VERIFIED,
    logout: { at: 'https://acme.okta.com/oauth2/v1/logout', isListed: true, needsIdToken: true },
  },
  keycloak: {
    issuer: 'https://id.example.com/realms/acme',
    claims: { ...PROFILE, typ: 'ID', azp: 'app' },
    reply: { 'not-before-policy': 0, refresh_expires_in: 1800 },
    badClient: [401, { error: 'unauthorized_client' }],
    person: VERIFIED,
    logout: { at: 'https://id.example.com/realms/acme/logout', isListed: true, needsIdToken: true },
  },
  'keycloak-docker': {
    issuer: 'http://localhost:8080/realms/acme',
    backChannel: 'http://keycloak:8080/realms/acme',
    claims: PROFILE,
    person: VERIFIED,
    logout: { at: 'http://localhost:8080/realms/acme/logout', isListed: true },
  },
  authentik: {
    issuer: 'https://authentik.example.com/application/o/my-app/',
    // It lists Basic, but does not decode a secret that is sent that way.
    secretBy: 'post',
    claims: { ...PROFILE, email_verified: false },
    person: UNVERIFIED,
    logout: {
      at: 'https://authentik.example.com/application/o/my-app/end-session/',
      isListed: true,
    },
  },
  b2c: {
    issuer: 'https://acme.b2clogin.com/00000000-0000-0000-0000-000000000000/v2.0/',
    backChannel: `${B2C_FLOW}/v2.0`,
    accepts: (asked) => asked.scope === 'openid',
    claims: { name: 'Ada Lovelace', emails: [EMAIL] },
    reply: { access_token: undefined, expires_in: undefined, id_token_expires_in: 3600 },
    person: UNVERIFIED,
    logout: { at: `${B2C_FLOW}/oauth2/v2.0/logout`, isListed: true },
  },
  adfs: {
    issuer: 'https://adfs.example.com/adfs',
    accepts: (asked) => hasScopes(asked, 'allatclaims'),
    claims: { email: EMAIL },
    reply: { token_type: 'bearer' },
    user: 401,
    person: { ...VERIFIED, firstName: null },
    logout: {
      at: 'https://adfs.example.com/adfs/oauth2/logout',
      isListed: true,
      needsIdToken: true,
    },
  },
};

/** Returns the routes for `standIn`. The server can reach them only at the provider's back channel. */
export async function routesOf(provider) {
  const { mint, jwksUrl } = await testProvider();
  const { issuer, user, logout, secretBy, hasPkce = true, hasNonce = true } = provider;
  const base = (provider.backChannel ?? issuer)?.replace(/\/$/, '');
  const { tokenUrl = `${base}/token`, userUrl = `${base}/userinfo` } = provider;
  const { badClient = [401, { error: 'invalid_client' }] } = provider;
  const { badCode = [400, { error: 'invalid_grant' }] } = provider;
  const document = {
    issuer,
    authorization_endpoint: new URL('/authorize', issuer ?? tokenUrl).href,
    token_endpoint: tokenUrl,
    jwks_uri: `${base}/keys`,
    userinfo_endpoint: user ? userUrl : '',
    end_session_endpoint: logout?.isListed ? logout.at : undefined,
  };

  async function answerCode(redeem, { form, headers }) {
    const isClient =
      (secretBy !== 'post' && headers.authorization === BASIC) ||
      (secretBy !== 'basic' && hasSecret(form));
    if (!isClient || (provider.refusesPkce && form.has('code_verifier'))) return badClient;
    const asked = redeem(form, { pkce: hasPkce });
    if (!asked) return badCode;
    if (provider.accepts?.(asked) === false) return [400, { error: 'invalid_scope' }];
    const nonce = hasNonce ? asked.nonce : undefined;
    const id_token =
      issuer && (await mint({ iss: issuer, aud: 'app', sub: 'ada', nonce, ...provider.claims }));
    return [
      200,
      {
        access_token: 'opaque',
        token_type: 'Bearer',
        expires_in: 3600,
        id_token,
        ...provider.reply,
      },
    ];
  }

  const route = (method, url) => `${method} ${url.replace('http:', 'https:')}`;
  return (redeem) => ({
    [route('GET', `${base}/.well-known/openid-configuration`)]: () => [200, document],
    [route('GET', `${base}/keys`)]: async () => [200, await (await fetch(jwksUrl)).json()],
    [route('POST', tokenUrl)]: (call) => answerCode(redeem, call),
    [route('GET', userUrl)]: ({ headers }) =>
      user === 401 || headers.authorization !== 'Bearer opaque' ? [401, ''] : [200, user],
  });
}
