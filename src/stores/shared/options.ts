import { assertConfig } from '../../core/errors.js';

/** Options for a store on your own tables. */
export interface StoreOptions {
  /**
   * Uses a stored address as `user.email` even if the row's `emailVerified` is empty or false. Set
   * it only if nobody can have put another person's address into the table. By default `false`.
   */
  trustStoredEmail?: boolean | undefined;
  /**
   * The GUID of the tenant that the Microsoft accounts from Auth.js or Better Auth belong to. It is
   * needed only for rows that no longer have their ID token, and only an app with one tenant can set it.
   */
  microsoftTenant?: string | undefined;
}

export const STORE_OPTIONS = ['trustStoredEmail', 'microsoftTenant'];

const TENANT_GUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

export function checkStoreOptions({ trustStoredEmail = false, microsoftTenant }: StoreOptions) {
  assertConfig(typeof trustStoredEmail === 'boolean', '`trustStoredEmail` must be true or false.');
  assertConfig(
    microsoftTenant === undefined || TENANT_GUID.test(microsoftTenant),
    "`microsoftTenant` must be your tenant's GUID.",
  );
}
