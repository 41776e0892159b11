import type { Touch } from '../../features/revocation/types.js';

// The parts of a statement that touches many sessions, for Kysely and Drizzle alike.
//
// - PostgreSQL skips rows that are locked, so a batch never waits and cannot deadlock. Whoever holds
//   such a row is touching or deleting it. The same statement reads which sessions are there.
// - MySQL locks in the order of the primary key, and needs a second statement to read the IDs.
// - SQLite joins a list of values. That binds each ID once, which keeps within D1's limit.

/** What the `sql` tags of both libraries can do. */
export interface SqlTag<TSql> {
  (strings: TemplateStringsArray, ...values: unknown[]): TSql;
  raw(text: string): TSql;
  join(parts: TSql[], separator: TSql): TSql;
}

/** `BigInt` throws on anything but a whole number, so nothing else can get into the statement. */
const literal = <TSql>(sql: SqlTag<TSql>, time: number) => sql.raw(BigInt(time).toString());

/** Each session's new times, as expressions of its `id` column. */
export function timesAsCaseExpressions<TSql>(sql: SqlTag<TSql>, id: unknown, touches: Touch[]) {
  function choose(time: 'lastSeenAt' | 'expiresAt'): TSql {
    const cases = touches.map((touch) => sql`when ${touch.id} then ${literal(sql, touch[time])}`);
    return sql`case ${id} ${sql.join(cases, sql` `)} end`;
  }
  return { lastSeenAt: choose('lastSeenAt'), expiresAt: choose('expiresAt') };
}

/** The touches as a table, which must be given the name `touches`, and its columns. */
export function touchesAsTable<TSql>(sql: SqlTag<TSql>, touches: Touch[]) {
  const rows = touches.map(
    ({ id, lastSeenAt, expiresAt }) =>
      sql`(${id}, ${literal(sql, lastSeenAt)}, ${literal(sql, expiresAt)})`,
  );
  return {
    table: sql`(values ${sql.join(rows, sql`, `)})`,
    id: sql`touches.column1`,
    times: { lastSeenAt: sql`touches.column2`, expiresAt: sql`touches.column3` },
  };
}
