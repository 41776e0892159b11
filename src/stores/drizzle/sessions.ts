import { eq, inArray, type SQL, sql } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import { npmVersion } from 'drizzle-orm/version';
import type { Touch } from '../../features/revocation/types.js';
import { idsOf, type Tables, type Where } from '../shared/table.js';
import { timesById, touchesAsTable } from '../shared/touch-sql.js';
import { type Connection, columnOf, conditionOf, uncached } from './table.js';

/** Drizzle accepts an update inside `with` since 0.39. */
function supportsUpdateInWith(): boolean {
  const [major = 0, minor = 0] = npmVersion.split('.').map(Number);
  return major > 0 || minor >= 39;
}

/** The statements on sessions that differ between dialects. */
export function sessionStatements(
  { db, dialect, write }: Connection,
  table: PgTable,
): Pick<Tables, 'touchMany' | 'takeSessions'> {
  const id = columnOf(table, 'id');

  /** For versions of Drizzle that cannot build the one statement for a whole batch. */
  async function touchOneByOne(touches: Touch[]): Promise<string[]> {
    const updates = touches.map(({ id: sessionId, ...times }) =>
      write(db.update(table).set(times).where(eq(id, sessionId)).returning({ id })),
    );
    return idsOf((await Promise.all(updates)).flat());
  }

  async function touchMany(touches: Touch[]): Promise<string[]> {
    if (dialect === 'sqlite') {
      const given = touchesAsTable<SQL>(sql, touches);
      const update = db.update(table).set(given.times);
      // `update ... from` came with Drizzle 0.36.3.
      if (typeof update.from !== 'function') return touchOneByOne(touches);
      const joined = update.from(sql`${given.table} as touches`);
      return idsOf(await write(joined.where(eq(id, given.id)).returning({ id })));
    }
    const isAsked = inArray(id, idsOf(touches));
    const update = db.update(table).set(timesById<SQL>(sql, id, touches));
    const asked = () => db.select({ id }).from(table).where(isAsked);
    if (dialect === 'mysql') {
      await update.where(isAsked);
      return idsOf(await uncached(asked()));
    }
    if (!supportsUpdateInWith()) return touchOneByOne(touches);
    const unlocked = asked().for('update', { skipLocked: true });
    const touched = db.$with('touched').as(update.where(inArray(id, unlocked)).returning({ id }));
    return idsOf(await uncached(db.with(touched).select({ id }).from(table).where(isAsked)));
  }

  const takeSessions = async (where: Where) =>
    idsOf(await write(db.delete(table).where(conditionOf(table, where)).returning({ id })));

  return { touchMany, takeSessions: dialect === 'mysql' ? undefined : takeSessions };
}
