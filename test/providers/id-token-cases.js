// For each verifier of ID tokens: how to make it, its usual claims, and what it accepts and refuses.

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
import { afterAll } from 'vitest';
import { googleVerifier as googleOnJose } from '../../src/providers/google/web.js';
import { now } from '../support/provider.js';

export const provider = await startTestProvider();
afterAll(provider.close);

export const { issuer, jwksUrl, certsUrl, clientId } = provider;
const clientIds = ['another-of-ours', clientId];

export const TENANT = '11111111-2222-3333-4444-555555555555';
const OTHER_TENANT = 'aaaaaaaa-2222-3333-4444-555555555555';
export const PERSONAL = '9188040d-6c67-4c5b-b112-36a304b66dad';
export const tenant = (tid) => ({ tid, iss: `https://login.microsoftonline.com/${tid}/v2.0` });
export const POOL = 'eu-west-1_AbC123';
export const LOGOUT = { 'http://schemas.openid.net/event/backchannel-logout': {} };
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

export const PROVIDERS = {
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

export const personOf = async (name, claims, options) =>
  PROVIDERS[name]
    .make(options)
    .verifyToken(await provider.mint({ ...PROVIDERS[name].usual, ...claims }), {});
