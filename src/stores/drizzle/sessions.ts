import { eq, inArray, type SQL, sql } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import { npmVersion } from 'drizzle-orm/version';
import type { Touch } from '../../features/revocation/types.js';
import { idsOf, type Tables, type Where } from '../shared/table.js';
import { timesAsCaseExpressions, touchesAsTable } from '../shared/touch-sql.js';
import { columnOf, type DrizzleConnection, drizzleCondition, uncached } from './table.js';

/** Drizzle accepts an update inside `with` since 0.39. */
function supportsUpdateInWith(): boolean {
  const [major = 0, minor = 0] = npmVersion.split('.').map(Number);
  return major > 0 || minor >= 39;
}

/** Builds the session statements that differ between dialects. shared/touch-sql.ts explains how. */
export function sessionStatements(
  { db, dialect, write }: DrizzleConnection,
  table: PgTable,
): Pick<Tables, 'touchMany' | 'deleteSessions'> {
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
      const batch = touchesAsTable<SQL>(sql, touches);
      const update = db.update(table).set(batch.times);
      // `update ... from` came with Drizzle 0.36.3.
      if (typeof update.from !== 'function') return touchOneByOne(touches);
      const joined = update.from(sql`${batch.table} as touches`);
      return idsOf(await write(joined.where(eq(id, batch.id)).returning({ id })));
    }
    const isInBatch = inArray(id, idsOf(touches));
    const update = db.update(table).set(timesAsCaseExpressions<SQL>(sql, id, touches));
    const selectIds = () => db.select({ id }).from(table).where(isInBatch);
    if (dialect === 'mysql') {
      await update.where(isInBatch);
      return idsOf(await uncached(selectIds()));
    }
    if (!supportsUpdateInWith()) return touchOneByOne(touches);
    const unlocked = selectIds().for('update', { skipLocked: true });
    const touched = db.$with('touched').as(update.where(inArray(id, unlocked)).returning({ id }));
    return idsOf(await uncached(db.with(touched).select({ id }).from(table).where(isInBatch)));
  }

  const deleteSessions = async (where: Where) =>
    idsOf(await write(db.delete(table).where(drizzleCondition(table, where)).returning({ id })));

  return { touchMany, deleteSessions: dialect === 'mysql' ? undefined : deleteSessions };
}
