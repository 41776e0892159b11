import type { Touch } from '../../features/revocation/types.js';
import { reasonIf } from './errors.js';

// The interface between the logic in this folder and an adapter for Kysely, Drizzle or Prisma. Each
// method of `Table` is one SQL statement, and needs no transaction.

export type Dialect = 'postgres' | 'mysql' | 'sqlite';

/** A row's keys are the names in the code, such as `userId`, whatever the database calls them. */
export type Row = Record<string, unknown>;

/**
 * Conditions that are joined with `and`. MySQL's `=` may ignore case, accents and trailing spaces.
 */
export type Where = (
  | [column: string, operator: '=' | '>' | '<=', value: string | number]
  | [column: string, operator: 'in', values: string[]]
  /** Only for `find`. It matches at least the texts that differ only in the case of ASCII letters. */
  | [column: string, operator: 'caseless', value: string]
)[];

export interface FindOptions {
  orderBy?: [column: string, direction: 'asc' | 'desc'];
  limit?: number;
}

export interface Column {
  type: 'text' | 'bigint' | 'boolean' | 'date' | 'list' | 'json' | 'other';
  /** How many characters are sure to fit, if there is a limit. */
  maxLength?: number | undefined;
  /** Whether the table makes a value itself. Undefined if the adapter cannot tell. */
  hasDefault?: boolean | undefined;
}

export interface Table {
  /** Used in error messages. */
  name: string;
  columns: Record<string, Column>;
  find(where: Where, options?: FindOptions): Promise<Row[]>;
  /**
   * `placeholders` are used only for columns that are required, have no default and are not in
   * `row`.
   */
  insert(row: Row, placeholders?: Row): Promise<void>;
  /**
   * Like `insert` for a row with no `id`. That is the table's own default, or else the placeholder.
   * Returns the ID.
   */
  insertWithNewId(row: Row, placeholders: Row & { id: string }): Promise<string>;
  /** Returns the number of rows. MySQL may count only those whose values have changed. */
  update(where: Where, values: Row): Promise<number>;
  /** Adds `amount` to a column, and returns the number of rows. */
  increment(where: Where, column: string, amount: number): Promise<number>;
  delete(where: Where): Promise<number>;
}

export interface Tables {
  /** Undefined on Prisma, whose client does not report it. */
  dialect?: Dialect;
  users: Table;
  accounts: Table;
  sessions: Table;
  /** These two are needed only for e-mail codes and passkeys. */
  challenges?: Table | undefined;
  passkeys?: Table | undefined;
  /** The advice that ends the error about a missing table or column. */
  howToMigrate: string;
  /**
   * True if the accounts table stores any Unicode subject unchanged, with no limit on its column.
   */
  storesAnyText?: boolean;
  /** True if accounts and sessions are known never to block the deletion of their user. */
  hasCascadingKeys?: boolean;
  /** Updates each session's times, and returns the IDs of the sessions that exist. */
  touchMany(touches: Touch[]): Promise<string[]>;
  /** Deletes sessions and returns their IDs. Only a database with `delete … returning` has it. */
  deleteSessions?: ((where: Where) => Promise<string[]>) | undefined;
  /**
   * Returns a function that inserts a user and their first account atomically, if the driver can.
   */
  atomicInsert?(): Promise<((user: Row, account: Row) => Promise<void>) | undefined>;
}

/** Matches a NUL or half of a surrogate pair. Drivers refuse these, or replace them. */
export const UNSTORABLE = /[\0\p{Surrogate}]/gu;

/** Removes the characters that cannot be stored. Returns null if nothing is left. */
export const storable = (text: string | null | undefined): string | null =>
  text?.replace(UNSTORABLE, '') || null;

/** D1 binds at most 100 values to a statement. */
const MAX_PARAMETERS = 100;

export function inChunks<T>(items: T[]): T[][] {
  const chunks = [];
  for (let start = 0; start < items.length; start += MAX_PARAMETERS) {
    chunks.push(items.slice(start, start + MAX_PARAMETERS));
  }
  return chunks;
}

/**
 * PostgreSQL throws when a UUID column is compared with text that is no UUID. No row can have such
 * an ID, so this turns that error into an empty result.
 */
export function noRowsIfMalformedId(error: unknown): never[] {
  if (reasonIf('malformedId', error)) return [];
  throw error;
}

/** Returns the rows whose `id` is exactly one of `ids`, even if the column ignores case. */
export async function findByIds(table: Pick<Table, 'find'>, ids: string[]): Promise<Row[]> {
  const finding = table.find([['id', 'in', ids]]);
  const rows = await (ids.length === 1 ? finding.catch(noRowsIfMalformedId) : finding);
  return rows.filter((row) => ids.includes(String(row.id)));
}

export const withId = (id: unknown): Where => [['id', '=', String(id)]];

export const idsOf = (rows: { id?: unknown }[]): string[] => rows.map((row) => String(row.id));

/** Makes `first_name`, `first-name` and `firstName` compare as equal. */
export const normalizeName = (name: string): string => name.replace(/[_-]/g, '').toLowerCase();
