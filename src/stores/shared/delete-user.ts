// Deletes a user without a transaction, whichever foreign keys the app's tables have.

import type { Accounts } from './accounts.js';
import { reasonIf } from './errors.js';
import type { StoreSessions } from './sessions.js';
import { findByIds, noRowsIfMalformedId, type Tables, type Where, withId } from './table.js';

export function createDeleteUser(tables: Tables, accounts: Accounts, sessions: StoreSessions) {
  const { users } = tables;
  const ofUser = (id: string): Where => [['userId', '=', id]];
  const exists = async (id: string) => (await findByIds(users, [id])).length > 0;

  /**
   * An adapter cannot list foreign keys. So this inserts an expired session for a user who does not
   * exist, and sees whether the database refuses it.
   */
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
   * Called when a foreign key has blocked the deletion. That key may be on the accounts or the
   * sessions, so this deletes those rows and tries again. If it still fails, the key is on one of
   * the app's own tables, and the deleted rows are restored.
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
      // Delete the users that logins have made while the accounts were missing.
      for (const otherId of otherIds) {
        if (!(await accounts.hasAny(otherId))) await users.delete(withId(otherId));
      }
      throw error;
    }
  }

  /**
   * Deletes the user's row first, so that nothing is lost if a foreign key of the app's blocks
   * that.
   */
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
