// A first login needs no transaction. It takes three steps:
//
// 1. Insert the user, with a placeholder for the e-mail address. Such a row is "unfinished".
// 2. Insert the account, which links the person at the provider to that user.
// 3. Write the real address.
//
// A crash before step 2 leaves a row that nobody can sign in to, but that row does not take up the
// address. After a crash before step 3, the person's next login finishes the row.

import { TRPCError } from '@trpc/server';
import { lowerAscii } from '../../common/ascii-case.js';
import { assertConfig, ConfigError } from '../../core/errors.js';
import { warnOnce } from '../../core/log.js';
import type { BasicUser, Method, User, UsersService } from '../../core/types.js';
import type { GetsMany } from '../../features/revocation/types.js';
import { createAccounts } from './accounts.js';
import { createDeleteUser } from './delete-user.js';
import { reasonIf, STALE_READS_ADVICE } from './errors.js';
import type { Layout } from './layout.js';
import type { StoreOptions } from './options.js';
import type { StoreSessions } from './sessions.js';
import { findByIds, inChunks, type Row, storable, type Tables, withId } from './table.js';
import { createUserRows, hasAddress } from './user-rows.js';

/** The `users` of a store. */
export interface StoreUsers<TUser extends User = User> extends UsersService<TUser> {
  getOrCreateUser: Method<(person: BasicUser) => Promise<TUser>>;
  getUser: Method<(id: string) => Promise<TUser | null>>;
  linkIdentity: Method<(userId: string, person: BasicUser) => Promise<boolean>>;
  /** Replaces the user's roles. Returns `false` if there is no such user. */
  setRoles: Method<(id: string, roles: readonly string[]) => Promise<boolean>>;
  /**
   * Deletes the user with their identities and sessions. Returns `false` if there is no such user.
   */
  deleteUser: Method<(id: string) => Promise<boolean>>;
}

const addressTakenError = () =>
  new TRPCError({
    code: 'CONFLICT',
    message:
      'An account with this email address exists already. Sign in the way you did before, and then link this provider.',
  });

/** A login starts again if its user is deleted while it runs. */
const MAX_LOGIN_ATTEMPTS = 3;

export function createStoreUsers(
  tables: Tables,
  layout: Layout,
  options: StoreOptions,
  sessions: StoreSessions,
): StoreUsers {
  const { users } = tables;
  const accounts = createAccounts(tables, layout, options);
  const rows = createUserRows(users, layout, options);

  async function hasOtherUserWithAddress(id: unknown, { email }: BasicUser): Promise<boolean> {
    if (!users.columns.email || !email || storable(email) !== email) return false;
    const candidates = await users.find([['email', 'in', [email, lowerAscii(email)]]]);
    // MySQL also returns addresses that differ in their accents.
    return candidates.some((row) => row.id !== id && hasAddress(row, email));
  }

  /**
   * Auth.js and Better Auth allow one user for each address, but not every table has a unique
   * index.
   */
  const isTakenInMigratedTable = async (id: unknown, person: BasicUser) =>
    layout.isMigrated && (await hasOtherUserWithAddress(id, person));

  /** Returns false if a unique index refuses the values. */
  async function writeUnlessDuplicate(row: Row, values: Row): Promise<boolean> {
    try {
      await users.update(withId(row.id), values);
      return true;
    } catch (error) {
      if (reasonIf('duplicate', error)) return false;
      throw error;
    }
  }

  /**
   * If another user has the address, a sign-up is undone and fails. An existing user signs in
   * without the change.
   */
  async function writeAddress(row: Row, person: BasicUser, address: Row): Promise<void> {
    if (!rows.isUnfinished(row)) {
      if (!(await isTakenInMigratedTable(row.id, person))) await writeUnlessDuplicate(row, address);
      return;
    }
    if (await writeUnlessDuplicate(row, address)) return;
    await undoSignUp(String(row.id));
    if (!(await hasOtherUserWithAddress(row.id, person))) {
      warnOnce(
        `The table \`${users.name}\` refuses a new user's address as a duplicate, but a read finds no user with exactly that address. If a soft delete hides that user, clear the address in their row.`,
      );
    }
    throw addressTakenError();
  }

  /** Leaves out each value that a unique index refuses, such as a name that another user has. */
  async function writeProfile(row: Row, profile: Row): Promise<void> {
    const entries = Object.entries(profile);
    if (entries.length === 0 || (await writeUnlessDuplicate(row, profile))) return;
    for (const [name, value] of entries) await writeUnlessDuplicate(row, { [name]: value });
  }

  /**
   * Writes the person's profile to the row. Returns the new row, or undefined if it was just
   * deleted.
   */
  async function applyLogin(row: Row, person: BasicUser): Promise<Row | undefined> {
    const { address, verification, rest } = rows.changesTo(row, person);
    if (Object.keys({ ...address, ...verification, ...rest }).length === 0) return row;
    if (address.email) await writeAddress(row, person, address);
    // The condition includes the address, because the user may have changed it since it was read.
    if (verification)
      await users.update([...withId(row.id), ['email', '=', String(row.email)]], verification);
    await writeProfile(row, rest);
    // Read the row again, because triggers or generated columns may have changed with it.
    const [updated] = await findByIds(users, [String(row.id)]);
    if (updated && rows.isUnfinished(row) && rows.isUnfinished(updated)) {
      throw new ConfigError(
        `A read of \`${users.name}\` returned an outdated row. ${STALE_READS_ADVICE}`,
      );
    }
    return updated;
  }

  /** Deletes the account first. Otherwise another login could find it and insert the user again. */
  async function undoSignUp(id: string): Promise<void> {
    await tables.accounts.delete([['userId', '=', id]]);
    await users.delete(withId(id));
  }

  /**
   * Inserts a user with a placeholder address. If a unique index refuses the row, it tries again
   * without the names and the picture. If that is refused too, it returns the database's message.
   */
  async function insertUnfinished(id: string, person: BasicUser): Promise<string | undefined> {
    const nameless = { ...person, firstName: null, lastName: null, picture: '' };
    let duplicateReason: string | undefined;
    for (const someone of [person, nameless]) {
      try {
        await users.insert(
          rows.unfinishedRow(id, rows.profileColumns(someone)),
          rows.placeholders(id),
        );
        return undefined;
      } catch (error) {
        duplicateReason = reasonIf('duplicate', error);
        if (!duplicateReason) throw error;
      }
    }
    return duplicateReason;
  }

  /** Returns the row of the account's user, or undefined if both have just been deleted. */
  async function ownerRow(id: string, person: BasicUser): Promise<Row | undefined> {
    const [row] = await findByIds(users, [id]);
    if (row || (await accounts.userIdOf(person)) !== id) return row;
    // The user was deleted, but no foreign key deleted the account with it. Insert the user again.
    await insertUnfinished(id, person);
    const [fresh] = await findByIds(users, [id]);
    if ((await accounts.userIdOf(person)) !== id) {
      // `deleteUser` has now deleted the account too. If the new row stayed, nobody could sign in
      // to it, and its address would block the person's next sign-up.
      await deleteIfNoAccount(id);
      return undefined;
    }
    // The row exists, but the app hides it from reads, for example with a soft delete.
    if (!fresh) throw new TRPCError({ code: 'FORBIDDEN', message: 'This account is closed.' });
    return fresh;
  }

  /**
   * Inserts a user and their account, and returns the user's ID. If a concurrent login of the same
   * person inserts the account first, it returns that user's ID and leaves no row of its own.
   * Returns undefined if the table is a migrated one, and someone else has the address.
   */
  async function signUp(person: BasicUser): Promise<string | undefined> {
    const id = crypto.randomUUID();
    // The user with this address may be the same person, if a concurrent login has just finished.
    if (await isTakenInMigratedTable(id, person)) return accounts.userIdOf(person);
    const insertTogether = await tables.atomicInsert?.();
    if (insertTogether) {
      const user = rows.newRow(id, rows.profileColumns(person));
      return accounts.claim(id, person, (account) => insertTogether(user, account));
    }
    const duplicateReason = await insertUnfinished(id, person);
    assertConfig(
      duplicateReason === undefined,
      `A unique column of \`${users.name}\` refuses a new user (${duplicateReason}). Make it optional, give it a default that is unique, or drop the constraint.`,
    );
    try {
      const ownerId = await accounts.claim(id, person);
      if (ownerId !== id) await users.delete(withId(id));
      return ownerId;
    } catch (error) {
      // The insert may have succeeded although its response was lost, so look for the account
      // before deleting the user. A failure of this clean-up must not hide the first error.
      await deleteIfNoAccount(id).catch(() => {});
      throw error;
    }
  }

  async function deleteIfNoAccount(id: string): Promise<void> {
    if (!(await accounts.hasAny(id))) await users.delete(withId(id));
  }

  async function getUser(id: string): Promise<User | null> {
    const [row] = await findByIds(users, [id]);
    return row ? rows.userOf(row) : null;
  }

  const getManyUsers: GetsMany['many'] = async (ids) => {
    const found = await Promise.all(
      inChunks([...new Set(ids)]).map((some) => findByIds(users, some)),
    );
    return found.flat().map(rows.userOf);
  };

  return {
    async getOrCreateUser(person) {
      for (let attempt = 1; attempt <= MAX_LOGIN_ATTEMPTS; attempt++) {
        const id = (await accounts.userIdOf(person)) ?? (await signUp(person));
        if (!id) throw addressTakenError();
        const found = await ownerRow(id, person);
        const row = found && (await applyLogin(found, person));
        if (row) return { ...rows.userOf(row), identityProvider: person.identityProvider };
      }
      // The user was deleted at every attempt. That happens when concurrent logins of this person
      // each find the address taken, and undo the sign-up.
      throw addressTakenError();
    },

    getUser: Object.assign(getUser, { many: getManyUsers }),

    async linkIdentity(userId, person) {
      const ownerId = await accounts.userIdOf(person);
      return (ownerId ?? (await accounts.claim(userId, person))) === userId;
    },

    async setRoles(id, roles) {
      const [user] = await findByIds(users, [id]);
      if (user) await users.update(withId(id), { roles: rows.rolesValue(roles, user) });
      return user !== undefined;
    },

    deleteUser: createDeleteUser(tables, accounts, sessions),
  };
}
