// Writes a person's profile to their user's row at each login.

import { TRPCError } from '@trpc/server';
import { lowerAscii } from '../../common/ascii-case.js';
import { ConfigError, isConfigError } from '../../core/errors.js';
import { warnOnce } from '../../core/log.js';
import type { BasicUser } from '../../core/types.js';
import { STALE_READS_ADVICE, writeUnlessDuplicate } from './errors.js';
import type { Layout } from './layout.js';
import type { SignUp } from './sign-up.js';
import { findByIds, type Row, storable, type Table, withId } from './table.js';
import { hasAddress, type UserRows } from './user-rows.js';

export const addressTakenError = (): TRPCError =>
  new TRPCError({
    code: 'CONFLICT',
    message:
      'An account with this email address exists already. Sign in the way you did before, and then link this provider.',
  });

export function createApplyLogin(
  users: Table,
  layout: Layout,
  { rows, signUp }: { rows: UserRows; signUp: SignUp },
) {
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

  const updateUnlessDuplicate = (row: Row, values: Row): Promise<boolean> =>
    writeUnlessDuplicate(() => users.update(withId(row.id), values));

  /**
   * If another user has the address, a sign-up is undone and fails. An existing user signs in
   * without the change.
   */
  async function writeAddress(row: Row, person: BasicUser, address: Row): Promise<void> {
    if (!rows.isUnfinished(row)) {
      if (!(await isTakenInMigratedTable(row.id, person)))
        await updateUnlessDuplicate(row, address);
      return;
    }
    if (await updateUnlessDuplicate(row, address)) return;
    await signUp.undo(String(row.id));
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
    if (entries.length === 0 || (await updateUnlessDuplicate(row, profile))) return;
    for (const [name, value] of entries) await updateUnlessDuplicate(row, { [name]: value });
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

  /** Takes the address out of the user's row, if it is the one there. */
  async function forgetAddress(userId: string, email: string): Promise<void> {
    const [row] = await findByIds(users, [userId]);
    if (!row || !hasAddress(row, email)) return;
    const placeholder = rows.noAddress();
    await users.update(withId(userId), { ...placeholder, email: null }).catch((error) => {
      // The column is required.
      if (!isConfigError(error)) throw error;
      return users.update(withId(userId), placeholder);
    });
  }

  return { applyLogin, isTakenInMigratedTable, forgetAddress };
}
