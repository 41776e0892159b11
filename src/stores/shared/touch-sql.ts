import type { Touch } from '../../features/revocation/types.js';

// SQL fragments that update the times of many sessions in one statement, for Kysely and Drizzle.
// Updating a session's `lastSeenAt` and `expiresAt` is called a touch.
//
// - PostgreSQL skips locked rows, so a batch never waits and cannot deadlock. Skipping is safe, as
//   the other transaction is touching or deleting that row. The same statement reads which sessions
//   exist.
// - MySQL locks rows in the order of the primary key, and needs a second statement to read the IDs.
// - SQLite joins a `values` list. That binds each ID once, and so stays within D1's 100 parameters.

/** The methods that the `sql` tags of Kysely and Drizzle have in common. */
export interface SqlTag<TSql> {
  (strings: TemplateStringsArray, ...values: unknown[]): TSql;
  raw(text: string): TSql;
  join(parts: TSql[], separator: TSql): TSql;
}

/** `BigInt` throws on anything but a whole number, so nothing else can get into the statement. */
const literal = <TSql>(sql: SqlTag<TSql>, time: number) => sql.raw(BigInt(time).toString());

/** Returns `case id when … then … end` for each of the two times. */
export function timesAsCaseExpressions<TSql>(sql: SqlTag<TSql>, id: unknown, touches: Touch[]) {
  function choose(time: 'lastSeenAt' | 'expiresAt'): TSql {
    const cases = touches.map((touch) => sql`when ${touch.id} then ${literal(sql, touch[time])}`);
    return sql`case ${id} ${sql.join(cases, sql` `)} end`;
  }
  return { lastSeenAt: choose('lastSeenAt'), expiresAt: choose('expiresAt') };
}

/** Returns a `values` list and references to its columns. The caller must alias it as `touches`. */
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
