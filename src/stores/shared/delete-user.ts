// Deletes a user without a transaction, whichever foreign keys the app's tables have.

import type { Accounts } from './accounts.js';
import { reasonIf } from './errors.js';
import type { StoreSessions } from './sessions.js';
import { findByIds, noRowsIfMalformedId, type Tables, type Where, withId } from './table.js';

export function createDeleteUser(tables: Tables, accounts: Accounts, sessions: StoreSessions) {
  const { users } = tables;
  const ofUser = (id: string): Where => [['userId', '=', id]];
  const exists = async (id: string) => (await findByIds(users, [id])).length > 0;

  /** Only the database knows its foreign keys, so this offers it an expired session of no user. */
  async function sessionsHaveForeignKey(): Promise<boolean> {
    const id = crypto.randomUUID();
    try {
      await tables.sessions.insert({
        id,
        userId: id,
        createdAt: 0,
        lastSeenAt: 0,
        expiresAt: 0,
        userAgent: null,
      });
    } catch (error) {
      if (reasonIf('referenced', error)) return true;
      throw error;
    }
    await tables.sessions.delete(withId(id));
    return false;
  }

  /**
   * A foreign key has refused the deletion. It may be that of the accounts or the sessions, so this
   * removes those and tries again. If it was one of the app's own, the user gets everything back.
   */
  async function deleteWithoutCascade(id: string): Promise<void> {
    const mustEndSessions = await sessionsHaveForeignKey();
    const ownSessions = mustEndSessions ? await tables.sessions.find(ofUser(id)) : [];
    const ownAccounts = await tables.accounts.find(ofUser(id));
    let endedIds: string[] = [];
    try {
      if (mustEndSessions) endedIds = await sessions.revoke(id);
      await tables.accounts.delete(ofUser(id));
      await users.delete(withId(id));
    } catch (error) {
      const otherIds = [];
      for (const account of ownAccounts) otherIds.push(...(await accounts.restore(account)));
      for (const session of ownSessions) {
        if (endedIds.includes(String(session.id))) await tables.sessions.insert(session);
      }
      // A login in the meantime found no account, and made a new user.
      for (const otherId of otherIds) {
        if (!(await accounts.hasAny(otherId))) await users.delete(withId(otherId));
      }
      throw error;
    }
  }

  /** The user goes first, so that nothing is lost if the app's own rows refer to them. */
  return async function deleteUser(id: string): Promise<boolean> {
    const existed = await exists(id);
    if (existed) {
      try {
        await users.delete(withId(id));
      } catch (error) {
        if (tables.hasCascadingKeys || !reasonIf('referenced', error)) throw error;
        await deleteWithoutCascade(id);
      }
    }
    const leftover = await tables.accounts.find(ofUser(id)).catch(noRowsIfMalformedId);
    if (leftover.some((account) => account.userId === id)) {
      await tables.accounts.delete(ofUser(id));
      // A login that found one of these accounts may have made the user's row again.
      if (await exists(id)) await users.delete(withId(id));
    }
    await sessions.revoke(id);
    return existed;
  };
}
