import { quote } from '../common/quote.js';
import { warnOfUnknownOptions } from '../common/unknown-options.js';
import { ConfigError } from '../core/errors.js';
import type { BasicUser } from '../core/types.js';
import { isObject, type Json, textOf } from '../json.js';
import {
  type ClientAuth,
  CODE_FLOW_OPTIONS,
  type OptionalSecretOptions,
  optionalOAuthClient,
  readClientAuth,
} from './code-flow/client.js';
import { OPENID_SCOPES, type OpenIdProvider, type ServerMetadata } from './code-flow/provider.js';
import { withCodeFlow } from './code-flow/with-code-flow.js';
import { cacheDocument } from './shared/cache.js';
import {
  fetchJson,
  type NetworkOptions,
  outageError,
  wrongSettingError,
} from './shared/fetch-json.js';
import { createIdTokenVerifier, ID_TOKEN_OPTIONS, type IdTokenOptions } from './shared/id-token.js';
import { cacheKeys, type FindKeys, fetchKeys } from './shared/keys.js';
import { hasVerifiedEmail, profileOf } from './shared/profile.js';
import {
  clientIdsSetting,
  isSafeUrl,
  optionalUrlSetting,
  type Setting,
  urlSetting,
} from './shared/settings.js';
import type { TokenVerifier } from './types.js';

/** Options of `oidcVerifier`. */
export interface OidcOptions extends IdTokenOptions, OptionalSecretOptions {
  name: string;
  /** Must equal the token's `iss` exactly. Auth0's ends with a slash. */
  issuer: Setting;
  /** Accepts a token whose `scope` has `openid`, for a provider that puts it into its ID tokens. */
  allowScope?: boolean;
  /** How `clientSecret` is sent: in a header or in the form. By default the header, if discovery lists it. */
  clientAuth?: ClientAuth;
}

const OPTIONS = [...ID_TOKEN_OPTIONS, ...CODE_FLOW_OPTIONS, 'issuer', 'allowScope', 'clientAuth'];
/** Asymmetric algorithms only, so that nobody but the provider can sign a token. */
const ALGORITHMS = 'RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519'.split(' ');

/**
 * Verifies ID tokens of any OpenID Connect provider, such as Auth0, Okta or Keycloak. Without
 * `jwksUrl` it finds the keys through discovery. With `clientSecret` it also signs in by redirect.
 *
 * @example
 * oidcVerifier({ name: 'auth0', issuer: 'https://acme.eu.auth0.com/', clientIds: ['abc123'] });
 */
export function oidcVerifier(options: OidcOptions): TokenVerifier {
  warnOfUnknownOptions('oidcVerifier', options, OPTIONS);
  const { name, allowScope } = options;
  if (!textOf(name)) throw new ConfigError("oidcVerifier needs a `name`, such as 'okta'.");
  const issuer = urlSetting('issuer', options.issuer, options);
  const clientIds = clientIdsSetting(name, options.clientIds);
  const clientAuth = readClientAuth(options.clientAuth);
  const verifier = createIdTokenVerifier(options, {
    name,
    clientIds,
    issuers: () => [issuer()],
    findKeys: discoveredKeys(issuer, options),
    algorithms: ALGORITHMS,
    allowScope,
  });

  const client = optionalOAuthClient('oidcVerifier', options, clientIds);
  if (!client) return verifier;
  return withCodeFlow(verifier, client, discoveredProvider(issuer, clientAuth, options));
}

interface Discovery {
  document: Json;
  /** Returns the URL in a member of the document, or throws. The other arguments are for the error. */
  requireEndpoint(member: string, purpose: string, advice?: string): string;
}

/**
 * OpenID Connect Discovery, section 4. oauth4webapi is not used here, for two reasons: it ignores a
 * trailing slash when it compares `https://host` issuers, and verifying an ID token should not load it.
 */
async function discover(issuer: string, network: NetworkOptions): Promise<Discovery> {
  const url = `${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`;
  const document = await fetchJson(url, network);
  if (!isObject(document) || !document.issuer) throw outageError(url, 'sent no discovery document');
  // Section 4.3: the document's issuer must be identical to the one that was asked.
  if (document.issuer !== issuer) {
    throw wrongSettingError(
      url,
      `describes another issuer: ${quote(document.issuer)}, not ${quote(issuer)}. \`issuer\` must match it to the letter`,
    );
  }
  return {
    document,
    requireEndpoint(member, purpose, advice = '') {
      const endpoint = document[member];
      // Even with `allowHttp`, an https issuer may not point to a plain http endpoint.
      if (isSafeUrl(endpoint, network) && (/^https:/i.test(endpoint) || /^http:/i.test(url))) {
        return endpoint;
      }
      throw wrongSettingError(
        url,
        `names no https URL for ${purpose}: \`${member}\` is ${quote(endpoint)}${advice}`,
      );
    },
  };
}

/** Finds the keys at `jwksUrl`, or else through discovery, which is repeated only after a failure. */
function discoveredKeys(issuer: () => string, options: OidcOptions): FindKeys {
  const jwksUrl = optionalUrlSetting('jwksUrl', options.jwksUrl, options);
  let lastWorkingUrl: string | undefined;

  async function discoverJwksUrl(): Promise<string> {
    const { requireEndpoint } = await discover(issuer(), options);
    return requireEndpoint('jwks_uri', 'its keys', '. Set `jwksUrl`');
  }

  return cacheKeys(async () => {
    const url = jwksUrl() ?? lastWorkingUrl ?? (await discoverJwksUrl());
    lastWorkingUrl = undefined;
    const keys = await fetchKeys(url, options, ALGORITHMS);
    lastWorkingUrl = url;
    return keys;
  });
}

function discoveredProvider(
  issuer: () => string,
  clientAuth: ClientAuth | undefined,
  options: OidcOptions,
): OpenIdProvider {
  const cachedMetadata = cacheDocument(async (): Promise<ServerMetadata> => {
    const { document, requireEndpoint } = await discover(issuer(), options);
    // OpenID Connect Discovery, section 3: if no method is listed, it is `client_secret_basic`.
    const methods = document.token_endpoint_auth_methods_supported;
    const supportsBasic = !Array.isArray(methods) || methods.includes('client_secret_basic');
    return {
      issuer: issuer(),
      authorization_endpoint: requireEndpoint('authorization_endpoint', 'signing in'),
      token_endpoint: requireEndpoint('token_endpoint', 'its tokens'),
      userinfo_endpoint: document.userinfo_endpoint
        ? requireEndpoint('userinfo_endpoint', 'UserInfo')
        : undefined,
      authorization_response_iss_parameter_supported:
        document.authorization_response_iss_parameter_supported === true,
      clientAuth: clientAuth ?? (supportsBasic ? 'basic' : 'post'),
    };
  });

  async function metadata(): Promise<ServerMetadata> {
    const found = await cachedMetadata();
    if (!found) throw outageError(issuer(), 'sent no discovery document');
    return found;
  }

  return {
    protocol: 'openid',
    metadata,
    scopes: OPENID_SCOPES,
    // Some providers have the name, the address or `email_verified` only at the UserInfo endpoint.
    async completeProfile(person, { fetchUserInfo }) {
      const { userinfo_endpoint } = await metadata();
      if (!userinfo_endpoint || (isEmailKnown(person) && person.firstName)) return { person };
      const userInfo = await fetchUserInfo(userinfo_endpoint);
      if (!userInfo) {
        return { failed: { check: 'subject', message: 'UserInfo is about another `sub`.' } };
      }
      return { person: mergeUserInfo(person, userInfo, options.trustEmail === true) };
    },
  };
}

/** Whether the ID token has an address, and it is known whether that address is verified. */
const isEmailKnown = ({ email, claims = {} }: BasicUser): boolean =>
  Boolean(email || (claims.email && 'email_verified' in claims));

function mergeUserInfo(person: BasicUser, userInfo: Json, trustEmail: boolean): BasicUser {
  const { unverifiedEmail: _, claims: tokenClaims = {}, ...rest } = person;
  // Both come from the same source, so that one source's flag never verifies the other's address.
  const { email, email_verified } =
    isEmailKnown(person) || !userInfo.email ? tokenClaims : userInfo;
  const claims = { ...userInfo, ...tokenClaims, email, email_verified };
  return { ...rest, ...profileOf(claims, trustEmail || hasVerifiedEmail(claims)), claims };
}
