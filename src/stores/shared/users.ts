// A first login needs no transaction. It inserts the user with a stand-in for the address, then the
// account, and then writes the address. So a crash leaves no row that holds an address and cannot be
// signed in to, and whichever login finds the stand-in finishes the work.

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
  /** Replaces the user's roles. Gives `false` if there is no such user. */
  setRoles: Method<(id: string, roles: readonly string[]) => Promise<boolean>>;
  /** Deletes the user with their identities and sessions. Gives `false` if there is no such user. */
  deleteUser: Method<(id: string) => Promise<boolean>>;
}

const addressTakenError = () =>
  new TRPCError({
    code: 'CONFLICT',
    message:
      'An account with this email address exists already. Sign in the way you did before, and then link this provider.',
  });

/** A login starts again if its user is deleted under it, but not without end. */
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

  /** Tables from another library allow one user for each address, but not all have an index for that. */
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

  /** A taken address refuses a new user, and is left out for a known one. */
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

  /** Brings the row up to date, and returns it unless it has just been deleted. */
  async function applyLogin(row: Row, person: BasicUser): Promise<Row | undefined> {
    const { address, verification, rest } = rows.changesTo(row, person);
    if (Object.keys({ ...address, ...verification, ...rest }).length === 0) return row;
    if (address.email) await writeAddress(row, person, address);
    // The address is in the condition, in case the user has edited it since it was read.
    if (verification)
      await users.update([...withId(row.id), ['email', '=', String(row.email)]], verification);
    await writeProfile(row, rest);
    // Read again, as the app's own columns may depend on these.
    const [updated] = await findByIds(users, [String(row.id)]);
    if (updated && rows.isUnfinished(row) && rows.isUnfinished(updated)) {
      throw new ConfigError(
        `A read of \`${users.name}\` returned an outdated row. ${STALE_READS_ADVICE}`,
      );
    }
    return updated;
  }

  /** Takes a first login back. The account goes first, so that no other login revives the user. */
  async function undoSignUp(id: string): Promise<void> {
    await tables.accounts.delete([['userId', '=', id]]);
    await users.delete(withId(id));
  }

  /** Returns the database's reason if a unique index refuses the row even without names and picture. */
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

  /** The row of the user whom an account points to, unless both have just been deleted. */
  async function ownerRow(id: string, person: BasicUser): Promise<Row | undefined> {
    const [row] = await findByIds(users, [id]);
    if (row || (await accounts.userIdOf(person)) !== id) return row;
    // The user was deleted where no foreign key took the account along, and starts afresh.
    await insertUnfinished(id, person);
    const [fresh] = await findByIds(users, [id]);
    if ((await accounts.userIdOf(person)) !== id) {
      // `deleteUser` was still at work. A row with no account would keep its address from the person.
      await deleteIfNoAccount(id);
      return undefined;
    }
    // The row is there, but the app hides it, as a soft delete does.
    if (!fresh) throw new TRPCError({ code: 'FORBIDDEN', message: 'This account is closed.' });
    return fresh;
  }

  /**
   * Inserts a user and their account, and gives the ID of the account's user. If another login was
   * first, nothing of this one is left.
   */
  async function signUp(person: BasicUser): Promise<string | undefined> {
    const id = crypto.randomUUID();
    // The holder may be the same person, whose other login has just finished.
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
      // The account may be in although its answer was lost. The first error is the one to report.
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
      // So many deletions in a row come from the person's other logins, each refused for its address.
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
