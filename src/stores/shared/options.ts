import { assertConfig } from '../../core/errors.js';
import type { User } from '../../core/types.js';
import { checkSignUpOptions, SIGN_UP_OPTIONS, type SignUpOptions } from './sign-up-options.js';

/** A user, with the columns that the app has added to its table. */
export type UserWithColumns<TRow> = User & Omit<TRow, keyof User>;

/** The address is the store's to write, as only it knows whether that is verified. */
type NewUserColumns<TRow> = Partial<Omit<TRow, 'email' | 'emailVerified' | 'roles'>> & {
  id?: string;
  roles?: readonly string[];
};

/** Options for a store on your own tables. */
export interface StoreOptions<TUserRow = object>
  extends SignUpOptions<UserWithColumns<TUserRow>, NewUserColumns<TUserRow>> {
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

export const STORE_OPTIONS = ['trustStoredEmail', 'microsoftTenant', ...SIGN_UP_OPTIONS];

const TENANT_GUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

export function checkStoreOptions(options: StoreOptions): void {
  const { trustStoredEmail = false, microsoftTenant } = options;
  checkSignUpOptions(options);
  assertConfig(typeof trustStoredEmail === 'boolean', '`trustStoredEmail` must be true or false.');
  assertConfig(
    microsoftTenant === undefined || TENANT_GUID.test(microsoftTenant),
    "`microsoftTenant` must be your tenant's GUID.",
  );
}
