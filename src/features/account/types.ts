import type { Awaitable, BasicUser, Method, User, UsersService } from '../../core/types.js';

/** One way into a user's account. */
export interface Identity {
  /** Names it for `unlink`. It reveals nothing about the person at the provider. */
  id: string;
  /** The verifier's name. */
  identityProvider: string;
  /** Only an identity for e-mail codes has one. */
  email?: string | undefined;
  /** Only a passkey has one, which may be `null`. */
  name?: string | null;
}

/** `'last'` means that the identity is still there, because the user would have no way in without it. */
export type UnlinkOutcome = 'removed' | 'last' | 'unknown';

/** A `UsersService` that can serve `accountRouter`. Each method is needed only by what its comment names. */
export interface AccountUsersService<TUser extends User = User> extends UsersService<TUser> {
  /** The user that a login of this person would open, or `null`. It writes nothing. For `reauthenticate`. */
  findUser?: Method<(person: BasicUser) => Awaitable<TUser | null>>;
  /** For `account.identities`. */
  listIdentities?: Method<(userId: string) => Awaitable<Identity[]>>;
  /**
   * For `account.unlink`. It removes the identity only if it is this user's, and if they keep another of
   * one of `providers`, which are the app's verifiers. That must hold when calls race.
   */
  unlinkIdentity?: Method<
    (userId: string, id: string, providers: readonly string[]) => Awaitable<UnlinkOutcome>
  >;
  /** For `account.rename`. Returns `false` unless that is a passkey of this user. */
  renameIdentity?: Method<(userId: string, id: string, name: string | null) => Awaitable<boolean>>;
  /** For `account.delete`. It deletes the user and their identities. */
  deleteUser?: Method<(id: string) => Awaitable<unknown>>;
}
