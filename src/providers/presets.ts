import type { JWTPayload } from 'jose';
import { warnOfUnknownOptions } from '../common/unknown-options.js';
import { checkSetting } from '../config/environment.js';
import { ConfigError } from '../core/errors.js';
import type { TokenVerifier } from '../core/types.js';
import { isObject, textOf } from '../json.js';
import { checkPast } from './claim-checks.js';
import {
  ID_TOKEN_OPTIONS,
  type IdTokenOptions,
  idTokenVerifier,
  type Provider,
} from './id-token.js';
import { cacheKeys, fetchKeys, type KeySource } from './provider-keys.js';
import {
  type Client,
  CODE_FLOW_OPTIONS,
  checkClient,
  credentialSetting,
  lazyFlow,
  loadFlows,
  optionalClient,
  type SecretOptions,
} from './redirect/options.js';
import { mismatch, quote } from './refusal.js';
import { checkText, clientIdsSetting, type Setting, textSetting, warnIfUnset } from './settings.js';
import { otherKind } from './token-kind.js';
import { optionalUrlSetting } from './urls.js';

interface Preset extends Omit<Provider, 'audiences' | 'keys' | 'codeFlow'> {
  /** Gives the redirect, if the options turn it on. */
  flowFor?(clientIds: () => string[]): Provider['codeFlow'];
  /** Gives one of a few fixed URLs, never one that a token makes up. */
  keysUrl(issuer: string): string;
}

function preset(options: IdTokenOptions, { keysUrl, flowFor, ...provider }: Preset): TokenVerifier {
  const name = options.name ?? provider.name;
  const jwksUrl = optionalUrlSetting('jwksUrl', options.jwksUrl, options);
  const audiences = clientIdsSetting(name, options.clientIds);
  const sources = new Map<string, KeySource>();
  function keys(kid: string | undefined, issuer: string) {
    const url = jwksUrl() ?? keysUrl(issuer);
    const source = sources.get(url) ?? cacheKeys(() => fetchKeys(url, options));
    sources.set(url, source);
    return source(kid);
  }
  const codeFlow = flowFor?.(audiences);
  return idTokenVerifier({ ...provider, name, keys, audiences, codeFlow }, options);
}

/** Options of `appleVerifier`. The redirect takes `privateKey` with its two IDs, or a `clientSecret`. */
export interface AppleOptions extends IdTokenOptions, SecretOptions {
  /** The text of the .p8 file. It turns the redirect on, for the first of `clientIds`. */
  privateKey?: Setting;
  keyId?: Setting;
  teamId?: Setting;
}

const APPLE_OPTIONS = [...ID_TOKEN_OPTIONS, ...CODE_FLOW_OPTIONS, 'privateKey', 'keyId', 'teamId'];
const APPLE_ISSUERS = ['https://appleid.apple.com', 'https://account.apple.com'];

function appleClient(options: AppleOptions, clientIds: () => string[]): Client | undefined {
  if (!options.privateKey) return optionalClient('appleVerifier', options, clientIds);
  const fix = 'appleVerifier needs the text of the .p8 file as `privateKey`, and not its path.';
  const key = {
    privateKey: textSetting(options.privateKey, /^-----BEGIN PRIVATE KEY-----/, fix),
    keyId: credentialSetting('appleVerifier', 'keyId', options.keyId),
    teamId: credentialSetting('appleVerifier', 'teamId', options.teamId),
  };
  const id = () => clientIds()[0] ?? '';
  const secret = async () => (await loadFlows()).mintAppleSecret(key, id());
  return checkClient(options, { id, secret });
}

/**
 * Verifies Sign in with Apple. The client ID is a bundle ID or, on the web, a Services ID.
 *
 * @example
 * appleVerifier({ clientIds: ['com.example.app'], nonce: true });
 */
export function appleVerifier(options: AppleOptions): TokenVerifier {
  warnOfUnknownOptions('appleVerifier', options, APPLE_OPTIONS);
  return preset(options, {
    name: 'apple',
    issuers: () => APPLE_ISSUERS,
    flowFor(clientIds) {
      const client = appleClient(options, clientIds);
      return client && lazyFlow(({ appleFlow }) => appleFlow(client, APPLE_ISSUERS));
    },
    keysUrl: () => 'https://appleid.apple.com/auth/keys',
    // Apple's server-to-server notifications have their events in a string.
    check: (claims) => ('events' in claims ? otherKind('The token has `events`') : undefined),
  });
}

/**
 * Verifies Facebook Limited Login. The client ID is the app ID. Addresses count as unverified.
 *
 * @example
 * facebookVerifier({ clientIds: ['1234567890'], nonce: true });
 */
export function facebookVerifier(options: IdTokenOptions): TokenVerifier {
  warnOfUnknownOptions('facebookVerifier', options, ID_TOKEN_OPTIONS);
  return preset(options, {
    name: 'facebook',
    issuers: () => ['https://www.facebook.com', 'https://facebook.com'],
    keysUrl: () => 'https://limited.facebook.com/.well-known/oauth/openid/jwks/',
    isEmailVerified: () => false,
  });
}

/** Options of `microsoftVerifier`. */
export interface MicrosoftOptions extends IdTokenOptions, SecretOptions {
  /** The GUID of your tenant, or `'organizations'`, `'consumers'` or `'common'`. */
  tenant: Setting;
}

const GUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const PERSONAL_ACCOUNTS = '9188040d-6c67-4c5b-b112-36a304b66dad';

const isGuid = (value: unknown): value is string => typeof value === 'string' && GUID.test(value);

function checkTenant(given: string | undefined, { trustEmail }: MicrosoftOptions): string {
  const tenant = checkText(
    given,
    new RegExp(`^(common|organizations|consumers)$|${GUID.source}`, 'i'),
    "`tenant` must be your tenant's GUID, 'organizations', 'consumers' or 'common'.",
  ).toLowerCase();
  if (trustEmail && (!GUID.test(tenant) || tenant === PERSONAL_ACCOUNTS)) {
    throw new ConfigError(
      '`trustEmail` needs your own GUID as `tenant`: the admin of any other tenant can claim any address.',
    );
  }
  return tenant;
}

/**
 * Verifies v2.0 ID tokens of Microsoft Entra. The subject is `<tid>:<oid>`, which is the same in
 * all your apps; `oid` comes with the `profile` scope.
 *
 * @example
 * microsoftVerifier({ tenant: 'organizations', clientIds: [applicationId] });
 */
export function microsoftVerifier(options: MicrosoftOptions): TokenVerifier {
  warnOfUnknownOptions('microsoftVerifier', options, [
    ...ID_TOKEN_OPTIONS,
    ...CODE_FLOW_OPTIONS,
    'tenant',
  ]);
  const tenant = checkSetting(options.tenant, (given) => checkTenant(given, options));
  const admits = (tid: unknown) =>
    isGuid(tid) &&
    ['common', tid, tid === PERSONAL_ACCOUNTS ? 'consumers' : 'organizations'].includes(tenant());
  return preset(options, {
    name: 'microsoft',
    issuers: ({ tid }) => [
      `https://login.microsoftonline.com/${isGuid(tid) ? tid : tenant()}/v2.0`,
    ],
    keysUrl: () => `https://login.microsoftonline.com/${tenant()}/discovery/v2.0/keys`,
    flowFor(clientIds) {
      const client = optionalClient('microsoftVerifier', options, clientIds);
      return client && lazyFlow(({ microsoftFlow }) => microsoftFlow(client, tenant));
    },
    check(claims) {
      if (!admits(claims.tid)) return mismatch('tenant', 'tenant', claims.tid, tenant());
      // These mark an access token, which for an app with no user has no `scp` to give it away.
      const mark = ['azpacr', 'appidacr'].find((claim) => claim in claims);
      if (mark) return otherKind(`The token has \`${mark}\``);
      const { idtyp = 'user' } = claims;
      return idtyp === 'user' ? undefined : otherKind(`The token's \`idtyp\` is ${quote(idtyp)}`);
    },
    acceptsKey: ({ issuer }, { tid, iss }) =>
      issuer === null || issuer.replace('{tenantid}', String(tid)) === iss,
    subject: ({ tid, oid, sub }) => `${tid}:${textOf(oid) ?? sub}`,
    isEmailVerified: ({ xms_edov: flag }) => flag === true || flag === 'true' || flag === '1',
  });
}

/** Options of `firebaseVerifier`. */
export interface FirebaseOptions extends Omit<IdTokenOptions, 'clientIds' | 'nonce'> {
  projectId: Setting;
  /** The Identity Platform tenant. Without it, a token of any tenant is refused. */
  tenant?: Setting;
  /** Admits Firebase's anonymous users. */
  allowAnonymous?: boolean;
}

const FIREBASE_OPTIONS = [
  ...ID_TOKEN_OPTIONS.filter((name) => name !== 'clientIds' && name !== 'nonce'),
  'projectId',
  'tenant',
  'allowAnonymous',
];

/**
 * Verifies ID tokens of Firebase Authentication.
 *
 * @example
 * firebaseVerifier({ projectId: 'acme-prod' });
 */
export function firebaseVerifier(options: FirebaseOptions): TokenVerifier {
  warnOfUnknownOptions('firebaseVerifier', options, FIREBASE_OPTIONS);
  warnIfUnset(options, 'tenant', 'firebaseVerifier admits the users who belong to no tenant');
  const fix = "`projectId` must be the ID of your Firebase project, such as 'acme-prod'.";
  const projectId = textSetting(options.projectId, /^[\w.:-]+$/, fix);
  const ourTenant =
    typeof options.tenant === 'function'
      ? textSetting(
          options.tenant,
          /^\S+$/,
          '`tenant` must be the ID of an Identity Platform tenant.',
        )
      : () => options.tenant;

  function check({ sub = '', auth_time, firebase }: JWTPayload) {
    const { tenant, sign_in_provider } = isObject(firebase) ? firebase : {};
    if (tenant !== ourTenant()) {
      const message = `The token's tenant is ${quote(tenant)}, and \`tenant\` is ${quote(ourTenant())}.`;
      return { check: 'tenant', message };
    }
    if (sign_in_provider === 'anonymous' && options.allowAnonymous !== true) {
      return { check: 'anonymous', message: 'An anonymous user needs `allowAnonymous: true`.' };
    }
    if (sub.length > 128) return { check: 'subject', message: "The token's `sub` is too long." };
    return checkPast('auth_time', auth_time);
  }

  return preset(
    { ...options, clientIds: projectId },
    {
      name: 'firebase',
      issuers: () => [`https://securetoken.google.com/${projectId()}`],
      keysUrl: () =>
        'https://www.googleapis.com/service_accounts/v1/jwk/securetoken@system.gserviceaccount.com',
      // An app's custom claims may have any name but a few, and `firebase` is one of those few.
      isIdToken: ({ firebase }) => isObject(firebase),
      check,
    },
  );
}

/** Options of `cognitoVerifier`. */
export interface CognitoOptions extends IdTokenOptions {
  /** Such as `eu-west-1_AbC123`. It starts with the pool's region. */
  userPoolId: Setting;
}

/**
 * Verifies ID tokens of an Amazon Cognito user pool, with its original or its updated issuer.
 *
 * @example
 * cognitoVerifier({ userPoolId: 'eu-west-1_AbC123', clientIds: [appClientId] });
 */
export function cognitoVerifier(options: CognitoOptions): TokenVerifier {
  warnOfUnknownOptions('cognitoVerifier', options, [...ID_TOKEN_OPTIONS, 'userPoolId']);
  const fix = "`userPoolId` must be the ID of your user pool, such as 'eu-west-1_AbC123'.";
  const pool = textSetting(options.userPoolId, /^[a-z]+(-[a-z]+)+-\d+_[\da-zA-Z]+$/, fix);
  return preset(options, {
    name: 'cognito',
    issuers: () =>
      ['cognito-idp', 'issuer-cognito-idp'].map(
        (host) => `https://${host}.${pool().split('_')[0]}.amazonaws.com/${pool()}`,
      ),
    // Each of the two issuers has its own URL for keys.
    keysUrl: (issuer) => `${issuer}/.well-known/jwks.json`,
    // A Lambda trigger can add claims such as `scope` to an ID token, but cannot change this one.
    isIdToken: ({ token_use }) => token_use === 'id',
    check: ({ token_use }) =>
      token_use === 'id' ? undefined : mismatch('type', '`token_use`', token_use, 'id'),
  });
}
