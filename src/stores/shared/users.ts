// A first login needs no transaction. It inserts the user with a stand-in for the address, then the
// account, and then writes the address. So a crash leaves no row that holds an address and cannot be
// signed in to, and whichever login finds the stand-in finishes the work.

import { TRPCError } from '@trpc/server';
import { lowerAscii } from '../../ascii-case.js';
import type { BasicUser, GetsMany, Method, User, UsersService } from '../../types.js';
import { createAccounts } from './accounts.js';
import { createDeleteUser } from './delete-user.js';
import { reasonIf } from './errors.js';
import type { Layout } from './layout.js';
import type { StoreOptions } from './options.js';
import type { StoreSessions } from './sessions.js';
import { findByIds, inChunks, type Row, type Tables, withId } from './table.js';
import { createUserRows, hasAddress, storable } from './user-rows.js';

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

const addressTaken = () =>
  new TRPCError({
    code: 'CONFLICT',
    message:
      'An account with this email address exists already. Sign in the way you did before, and then link this provider.',
  });

/** A login starts again if its user is deleted under it, but not without end. */
const MAX_LOGIN_ATTEMPTS = 3;

export function createUsers(
  tables: Tables,
  layout: Layout,
  options: StoreOptions,
  sessions: StoreSessions,
): StoreUsers {
  const { users } = tables;
  const accounts = createAccounts(tables, layout, options);
  const rows = createUserRows(users, layout, options);

  /** The check for tables of another library, not all of which have a unique index on the address. */
  async function isHeldByAnother(id: unknown, { email }: BasicUser): Promise<boolean> {
    if (!layout.isInherited || !users.columns.email || !email) return false;
    if (storable(email) !== email) return false;
    const candidates = await users.find([['email', 'in', [email, lowerAscii(email)]]]);
    // MySQL also returns addresses that differ in their accents.
    return candidates.some((row) => row.id !== id && hasAddress(row, email));
  }

  /** Tells whether the values were written. They are not if another user holds the address. */
  async function writeUnlessTaken(row: Row, person: BasicUser, values: Row): Promise<boolean> {
    // For a new user, `register` has just checked that.
    if (!rows.isUnfinished(row) && (await isHeldByAnother(row.id, person))) return false;
    try {
      await users.update(withId(row.id), values);
      return true;
    } catch (error) {
      if (reasonIf('duplicate', error)) return false;
      throw error;
    }
  }

  /**
   * Brings the row up to date, and returns it unless it has just been deleted. A taken address refuses
   * a new user, and is left out for a known one.
   */
  async function update(row: Row, person: BasicUser): Promise<Row | undefined> {
    const { address, proof, rest } = rows.changesTo(row, person);
    // The address is in the condition, in case the user has edited it since it was read.
    if (proof) await users.update([...withId(row.id), ['email', '=', String(row.email)]], proof);
    const isWritten =
      address.email && (await writeUnlessTaken(row, person, { ...address, ...rest }));
    if (!isWritten) {
      if (rows.isUnfinished(row)) {
        await withdraw(String(row.id));
        throw addressTaken();
      }
      if (Object.keys(rest).length > 0) await users.update(withId(row.id), rest);
      else if (!proof) return row;
    }
    // Read again, as the app's own columns may depend on these.
    return (await findByIds(users, [String(row.id)]))[0];
  }

  /** Takes a first login back. The account goes first, so that no other login revives the user. */
  async function withdraw(id: string): Promise<void> {
    await tables.accounts.delete([['userId', '=', id]]);
    await users.delete(withId(id));
  }

  const insertUnfinished = (id: string, person: BasicUser): Promise<void> =>
    users.insert(rows.unfinishedRow(id, rows.profileOf(person)), rows.standIns(id));

  /** The row of the user whom an account points to, unless both have just been deleted. */
  async function ownerRow(id: string, person: BasicUser): Promise<Row | undefined> {
    const [row] = await findByIds(users, [id]);
    if (row || (await accounts.userIdOf(person)) !== id) return row;
    // The user was deleted where no foreign key took the account along, and starts afresh.
    await insertUnfinished(id, person).catch((error) => {
      if (!reasonIf('duplicate', error)) throw error;
    });
    const [fresh] = await findByIds(users, [id]);
    if ((await accounts.userIdOf(person)) !== id) {
      // `deleteUser` was still at work. A row with no account would keep its address from the person.
      await deleteIfUnclaimed(id);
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
  async function register(person: BasicUser): Promise<string | undefined> {
    const id = crypto.randomUUID();
    // The holder may be the same person, whose other login has just finished.
    if (await isHeldByAnother(id, person)) return accounts.userIdOf(person);
    const insertTogether = await tables.atomicInsert?.();
    if (insertTogether) {
      const user = rows.newRow(id, rows.profileOf(person));
      return accounts.claim(id, person, (account) => insertTogether(user, account));
    }
    await insertUnfinished(id, person);
    try {
      const ownerId = await accounts.claim(id, person);
      if (ownerId !== id) await users.delete(withId(id));
      return ownerId;
    } catch (error) {
      // The account may be in although its answer was lost. The first error is the one to report.
      await deleteIfUnclaimed(id).catch(() => {});
      throw error;
    }
  }

  async function deleteIfUnclaimed(id: string): Promise<void> {
    if (!(await accounts.hasAny(id))) await users.delete(withId(id));
  }

  async function getUser(id: string): Promise<User | null> {
    const [row] = await findByIds(users, [id]);
    return row ? rows.userOf(row) : null;
  }

  const many: GetsMany['many'] = async (ids) => {
    const found = await Promise.all(
      inChunks([...new Set(ids)]).map((some) => findByIds(users, some)),
    );
    return found.flat().map(rows.userOf);
  };

  return {
    async getOrCreateUser(person) {
      for (let attempt = 1; attempt <= MAX_LOGIN_ATTEMPTS; attempt++) {
        const id = (await accounts.userIdOf(person)) ?? (await register(person));
        if (!id) throw addressTaken();
        const found = await ownerRow(id, person);
        const row = found && (await update(found, person));
        if (row) return { ...rows.userOf(row), identityProvider: person.identityProvider };
      }
      // So many deletions in a row come from the person's other logins, each refused for its address.
      throw addressTaken();
    },

    getUser: Object.assign(getUser, { many }),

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
