import type { JWTPayload } from 'jose';
import { lowerAscii } from '../../common/ascii-case.js';
import { warnOfUnknownOptions } from '../../common/unknown-options.js';
import { checkSetting } from '../../config/environment.js';
import type { TokenVerifier } from '../../core/types.js';
import { textOf } from '../../json.js';
import { NETWORK_OPTIONS, type NetworkOptions } from '../fetch-json.js';
import { type IdTokenOptions, idTokenVerifier, type Provider } from '../id-token.js';
import { cacheKeys, fetchKeys } from '../provider-keys.js';
import {
  CODE_FLOW_OPTIONS,
  lazyFlow,
  optionalClient,
  type SecretOptions,
} from '../redirect/options.js';
import { quote } from '../refusal.js';
import {
  checkList,
  clientIdsSetting,
  type ListSetting,
  type Setting,
  warnIfUnset,
} from '../settings.js';
import { optionalUrlSetting } from '../urls.js';

/** Options of `googleVerifier`. */
export interface GoogleOptions
  extends Pick<IdTokenOptions, 'name' | 'nonce'>,
    SecretOptions,
    NetworkOptions {
  /** The OAuth client IDs of your app. Default: the comma-separated `ESSENTIALS_CLIENT_IDS_GOOGLE`. */
  clientIds?: ListSetting;
  /** Admits only accounts of these Google Workspace domains, by the token's `hd`. */
  hostedDomains?: ListSetting;
  /** Where Google's keys are, as a JWK set or as PEM by key ID. For tests. */
  certsUrl?: Setting;
}

const OPTIONS = [
  'clientIds',
  'name',
  'nonce',
  'hostedDomains',
  'certsUrl',
  ...CODE_FLOW_OPTIONS,
  ...NETWORK_OPTIONS,
];
const CERTS_URL = 'https://www.googleapis.com/oauth2/v3/certs';
const LONGEST_LIFE_SECONDS = 86_400;

export function googlePreset(
  options: GoogleOptions,
  loadSignatureCheck?: Provider['loadSignatureCheck'],
): TokenVerifier {
  warnOfUnknownOptions('googleVerifier', options, OPTIONS);
  warnIfUnset(options, 'hostedDomains', 'googleVerifier admits every Google account');
  const { name = 'google', hostedDomains } = options;
  const certsUrl = optionalUrlSetting('certsUrl', options.certsUrl, options);
  const fix =
    "`hostedDomains` must list domains, such as ['example.com']. Leave it out to admit all.";
  const domains =
    hostedDomains === undefined
      ? undefined
      : checkSetting(hostedDomains, (given) => checkList(given, fix).map(lowerAscii));

  function check({ aud, exp = 0, hd }: JWTPayload) {
    // The first two are rules of Google's library, stated here so that jose is held to them too.
    if (typeof aud !== 'string') {
      return { check: 'audience', message: "The token's audience is a list, unlike Google's." };
    }
    if (exp >= Date.now() / 1000 + LONGEST_LIFE_SECONDS) {
      return { check: 'time', message: "The token lasts over a day. Check this server's clock." };
    }
    if (!domains || domains().includes(lowerAscii(textOf(hd) ?? ''))) return undefined;
    // The account's own domain is left out, as it can name a person.
    const found = hd === undefined ? 'no Workspace domain' : 'another Workspace domain';
    return { check: 'domain', message: `The account has ${found}; expected ${quote(domains())}.` };
  }

  const audiences = clientIdsSetting(name, options.clientIds, 'ESSENTIALS_CLIENT_IDS_GOOGLE');
  const client = optionalClient('googleVerifier', options, audiences);
  return idTokenVerifier(
    {
      name,
      issuers: () => ['https://accounts.google.com', 'accounts.google.com'],
      audiences,
      keys: cacheKeys(() => fetchKeys(certsUrl() ?? CERTS_URL, options)),
      check,
      loadSignatureCheck,
      codeFlow: client && lazyFlow(({ googleFlow }) => googleFlow(client)),
    },
    { nonce: options.nonce },
  );
}
