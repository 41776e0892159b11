// Auth.js and Better Auth store a Microsoft account under its `sub` or `oid` claim, and we store it
// under `<tid>:<oid>`. The first two are unique only within a tenant, so an old row matches only if
// it is from the same tenant as the token.

import { decodeJwt } from 'jose';
import { lowerAscii } from '../../common/ascii-case.js';
import { assertConfig } from '../../core/errors.js';
import type { BasicUser } from '../../core/types.js';
import { textOf } from '../../json.js';
import type { AccountKey } from './layout.js';
import type { Row } from './table.js';

/**
 * The provider names that this package, Better Auth and Auth.js use for Microsoft. A token cannot
 * choose its provider name: the app's verifier sets it.
 */
const MICROSOFT_NAMES = ['microsoft', 'microsoft-entra-id', 'azure-ad'];

/** Returns the keys under which Auth.js or Better Auth may have stored this person. */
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

/**
 * Both libraries save the ID token in the row. Its signature needs no check here, because they
 * verified it or received it directly from Microsoft.
 */
function tenantInToken(account: Row): string | null {
  try {
    return textOf(decodeJwt(String(account.id_token ?? account.idToken)).tid);
  } catch {
    return null;
  }
}

/** Throws if the row's tenant is unknown. Returning false would silently make a second user. */
export function isSameTenant(account: Row, person: BasicUser, microsoftTenant?: string): boolean {
  const tenant = tenantInToken(account) ?? microsoftTenant;
  assertConfig(
    tenant !== undefined,
    `The Microsoft account of the user ${account.userId} has no ID token, so its tenant is unknown. Set the store's option \`microsoftTenant\`, or see "Microsoft" in docs/migrating.md.`,
  );
  return lowerAscii(tenant) === lowerAscii(String(person.claims?.tid));
}
