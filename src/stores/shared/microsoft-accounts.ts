// Auth.js and Better Auth store a Microsoft account by its `sub` or `oid`, where we use `<tid>:<oid>`.
// Those claims identify a person only within one tenant, so an old row must be of the token's tenant.

import { decodeJwt } from 'jose';
import { lowerAscii } from '../../common/ascii-case.js';
import { assertConfig } from '../../core/errors.js';
import type { BasicUser } from '../../core/types.js';
import { textOf } from '../../json.js';
import type { AccountKey } from './layout.js';
import type { Row } from './table.js';

/** What we, Better Auth and Auth.js call Microsoft. Only the app's own verifier can have such a name. */
const MICROSOFT_NAMES = ['microsoft', 'microsoft-entra-id', 'azure-ad'];

/** The keys under which the old library may have stored this person. */
export function oldMicrosoftKeysOf({
  identityProvider,
  subject,
  claims = {},
}: BasicUser): AccountKey[] {
  const [sub, oid] = [textOf(claims.sub), textOf(claims.oid)];
  if (!MICROSOFT_NAMES.includes(identityProvider) || subject !== `${claims.tid}:${oid ?? sub}`)
    return [];
  const subjects = [sub, oid].filter((id) => id !== null);
  return MICROSOFT_NAMES.flatMap((provider) => subjects.map((id) => ({ provider, subject: id })));
}

/** Both libraries save the ID token in the row, and verified it or got it straight from Microsoft. */
function tenantInToken(account: Row): string | null {
  try {
    return textOf(decodeJwt(String(account.id_token ?? account.idToken)).tid);
  } catch {
    return null;
  }
}

/** Throws if the row's tenant is unknown, as the person would otherwise get a second user unnoticed. */
export function isSameTenant(account: Row, person: BasicUser, microsoftTenant?: string): boolean {
  const tenant = tenantInToken(account) ?? microsoftTenant;
  assertConfig(
    tenant !== undefined,
    `The Microsoft account of the user ${account.userId} has no ID token, so its tenant is unknown. Set the store's option \`microsoftTenant\`, or see "Microsoft" in docs/migrating.md.`,
  );
  return lowerAscii(tenant) === lowerAscii(String(person.claims?.tid));
}
