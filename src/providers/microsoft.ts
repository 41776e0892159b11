import type { JWTPayload } from 'jose';
import { quote } from '../common/quote.js';
import { warnOfUnknownOptions } from '../common/unknown-options.js';
import { ConfigError } from '../core/errors.js';
import { checkSetting } from '../core/options.js';
import type { FailedCheck } from '../core/types.js';
import { textOf } from '../json.js';
import {
  CODE_FLOW_OPTIONS,
  type OptionalSecretOptions,
  optionalOAuthClient,
} from './code-flow/client.js';
import { OPENID_SCOPES } from './code-flow/provider.js';
import { withCodeFlow } from './code-flow/with-code-flow.js';
import { createIdTokenVerifier, ID_TOKEN_OPTIONS, type IdTokenOptions } from './shared/id-token.js';
import { keysAtUrl } from './shared/keys.js';
import { mismatch } from './shared/refusal.js';
import { clientIdsSetting, requireText, type Setting } from './shared/settings.js';
import { notAnIdToken } from './shared/token-type.js';
import type { TokenVerifier } from './types.js';

/** Options of `microsoftVerifier`. */
export interface MicrosoftOptions extends IdTokenOptions, OptionalSecretOptions {
  /** The GUID of your tenant, or `'organizations'`, `'consumers'` or `'common'`. */
  tenant: Setting;
}

const OPTIONS = [...ID_TOKEN_OPTIONS, ...CODE_FLOW_OPTIONS, 'tenant'];
const MICROSOFT = 'https://login.microsoftonline.com';
const ANY_TENANT_ISSUER = /^https:\/\/login\.microsoftonline\.com\/[^/]+\/v2\.0$/;
/** The tenant of all personal accounts. */
const PERSONAL_TENANT = '9188040d-6c67-4c5b-b112-36a304b66dad';
const GUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

const isGuid = (value: unknown): value is string => typeof value === 'string' && GUID.test(value);

/**
 * Verifies v2.0 ID tokens of Microsoft Entra. The subject is `<tid>:<oid>`, which is the same in
 * all your apps; `oid` comes with the `profile` scope.
 *
 * @example
 * microsoftVerifier({ tenant: 'organizations', clientIds: [applicationId] });
 */
export function microsoftVerifier(options: MicrosoftOptions): TokenVerifier {
  warnOfUnknownOptions('microsoftVerifier', options, OPTIONS);
  const name = options.name ?? 'microsoft';
  const tenant = checkSetting(options.tenant, (given) => requireTenant(given, options));
  const clientIds = clientIdsSetting(name, options.clientIds);
  const verifier = createIdTokenVerifier(options, {
    name,
    clientIds,
    // Each tenant is its own issuer. So the issuer must match `tid`, and `tid` must be allowed.
    issuers: ({ tid }) => [`${MICROSOFT}/${isGuid(tid) ? tid : tenant()}/v2.0`],
    checkProviderClaims: (claims) => checkTenant(claims, tenant()) ?? checkNotAppToken(claims),
    findKeys: keysAtUrl(options, () => `${MICROSOFT}/${tenant()}/discovery/v2.0/keys`),
    // A key names the issuer that may use it, with `{tenantid}` if every tenant may.
    acceptsKey: ({ issuer }, { tid, iss }) =>
      issuer === null || issuer.replace('{tenantid}', String(tid)) === iss,
    subject: ({ tid, oid, sub }) => `${tid}:${textOf(oid) ?? sub}`,
    // An admin can give a user any address. This optional claim says that the domain is verified.
    isEmailVerified: ({ xms_edov: flag }) => flag === true || flag === 'true' || flag === '1',
  });

  const client = optionalOAuthClient('microsoftVerifier', options, clientIds);
  if (!client) return verifier;
  return withCodeFlow(verifier, client, {
    protocol: 'openid',
    metadata: () => ({
      issuer: `${MICROSOFT}/${tenant()}/v2.0`,
      authorization_endpoint: `${MICROSOFT}/${tenant()}/oauth2/v2.0/authorize`,
      token_endpoint: `${MICROSOFT}/${tenant()}/oauth2/v2.0/token`,
      end_session_endpoint: `${MICROSOFT}/${tenant()}/oauth2/v2.0/logout`,
      clientAuth: 'post',
    }),
    // The user's tenant is not known until the ID token arrives, and the verifier checks it then.
    isOwnIssuer: (iss) => ANY_TENANT_ISSUER.test(iss),
    scopes: OPENID_SCOPES,
  });
}

function requireTenant(given: string | undefined, { trustEmail }: MicrosoftOptions): string {
  const tenant = requireText(
    given,
    new RegExp(`^(common|organizations|consumers)$|${GUID.source}`, 'i'),
    "`tenant` must be your tenant's GUID, 'organizations', 'consumers' or 'common'.",
  ).toLowerCase();
  if (trustEmail && (!GUID.test(tenant) || tenant === PERSONAL_TENANT)) {
    throw new ConfigError(
      '`trustEmail` needs your own GUID as `tenant`: the admin of any other tenant can claim any address.',
    );
  }
  return tenant;
}

function checkTenant({ tid }: JWTPayload, ourTenant: string): FailedCheck | undefined {
  const accountType = tid === PERSONAL_TENANT ? 'consumers' : 'organizations';
  const isAllowed = isGuid(tid) && ['common', accountType, tid].includes(ourTenant);
  return isAllowed ? undefined : mismatch('tenant', 'tenant', tid, ourTenant);
}

/** The access token of an app with no user has no `scp`, so the shared check does not recognise it. */
function checkNotAppToken(claims: JWTPayload): FailedCheck | undefined {
  const accessTokenClaim = ['azpacr', 'appidacr'].find((claim) => claim in claims);
  if (accessTokenClaim) return notAnIdToken(`The token has \`${accessTokenClaim}\``);
  const { idtyp = 'user' } = claims;
  return idtyp === 'user' ? undefined : notAnIdToken(`The token's \`idtyp\` is ${quote(idtyp)}`);
}
