import { warnOfUnknownOptions } from '../common/unknown-options.js';
import { createIdTokenVerifier, ID_TOKEN_OPTIONS, type IdTokenOptions } from './shared/id-token.js';
import { keysAtUrl } from './shared/keys.js';
import { clientIdsSetting } from './shared/settings.js';
import type { TokenVerifier } from './types.js';

const KEYS_URL = 'https://limited.facebook.com/.well-known/oauth/openid/jwks/';

/**
 * Verifies Facebook Limited Login. The client ID is the app ID. Addresses count as unverified.
 *
 * @example
 * facebookVerifier({ clientIds: ['1234567890'], nonce: true });
 */
export function facebookVerifier(options: IdTokenOptions): TokenVerifier {
  warnOfUnknownOptions('facebookVerifier', options, ID_TOKEN_OPTIONS);
  const name = options.name ?? 'facebook';
  return createIdTokenVerifier(options, {
    name,
    clientIds: clientIdsSetting(name, options.clientIds),
    // Older tokens have the issuer without `www`.
    issuers: () => ['https://www.facebook.com', 'https://facebook.com'],
    findKeys: keysAtUrl(options, () => KEYS_URL),
    // Facebook does not say whether it has verified an address.
    isEmailVerified: () => false,
  });
}
