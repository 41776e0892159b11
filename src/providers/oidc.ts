import { warnOfUnknownOptions } from '../common/unknown-options.js';
import { ConfigError } from '../core/errors.js';
import type { TokenVerifier } from '../core/types.js';
import { textOf } from '../json.js';
import { ID_TOKEN_OPTIONS, type IdTokenOptions, idTokenVerifier } from './id-token.js';
import { cacheKeys, discoverKeys, fetchKeys } from './provider-keys.js';
import {
  type ClientAuth,
  CODE_FLOW_OPTIONS,
  checkClientAuth,
  lazyFlow,
  optionalClient,
  type SecretOptions,
} from './redirect/options.js';
import { clientIdsSetting, type Setting } from './settings.js';
import { optionalUrlSetting, urlSetting } from './urls.js';

const ALGORITHMS = 'RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519'.split(' ');

/** Options of `oidcVerifier`. */
export interface OidcOptions extends IdTokenOptions, SecretOptions {
  name: string;
  /** The token's `iss`, to the letter. Auth0's ends with a slash. */
  issuer: Setting;
  /** Admits a token whose `scope` has `openid`, for a provider that puts it into its ID tokens. */
  allowScope?: boolean;
  /** How `clientSecret` is sent: in a header or in the form. By default the header, if discovery lists it. */
  clientAuth?: ClientAuth;
}

/**
 * Verifies ID tokens of any OpenID Connect provider, such as Auth0, Okta or Keycloak. Without
 * `jwksUrl` it finds the keys through discovery. With `clientSecret` it also signs in by redirect.
 *
 * @example
 * oidcVerifier({ name: 'auth0', issuer: 'https://acme.eu.auth0.com/', clientIds: ['abc123'] });
 */
export function oidcVerifier(options: OidcOptions): TokenVerifier {
  warnOfUnknownOptions('oidcVerifier', options, [
    ...ID_TOKEN_OPTIONS,
    ...CODE_FLOW_OPTIONS,
    'issuer',
    'allowScope',
    'clientAuth',
  ]);
  const { name, allowScope } = options;
  if (!textOf(name)) throw new ConfigError("oidcVerifier needs a `name`, such as 'okta'.");
  const issuer = urlSetting('issuer', options.issuer, options);
  const jwksUrl = optionalUrlSetting('jwksUrl', options.jwksUrl, options);
  const discover = discoverKeys(issuer, options, ALGORITHMS);
  const audiences = clientIdsSetting(name, options.clientIds);
  const client = optionalClient('oidcVerifier', options, audiences);
  const flowOptions = {
    issuer,
    clientAuth: checkClientAuth(options.clientAuth),
    trustEmail: options.trustEmail === true,
  };
  return idTokenVerifier(
    {
      name,
      issuers: () => [issuer()],
      audiences,
      keys: cacheKeys(() => {
        const url = jwksUrl();
        return url ? fetchKeys(url, options, ALGORITHMS) : discover();
      }),
      algorithms: ALGORITHMS,
      allowScope,
      codeFlow: client && lazyFlow(({ discoveredFlow }) => discoveredFlow(client, flowOptions)),
    },
    options,
  );
}
