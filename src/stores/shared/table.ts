import type { Touch } from '../../features/revocation/types.js';
import { reasonIf } from './errors.js';

// What an adapter gives the shared logic. Each method is one statement and needs no transaction.

export type Dialect = 'postgres' | 'mysql' | 'sqlite';

/** Keyed by the names that the code uses, such as `userId`, whatever the database calls them. */
export type Row = Record<string, unknown>;

/** All conditions must hold. MySQL's `=` may ignore case, accents and trailing spaces. */
export type Where = (
  | [column: string, operator: '=' | '>' | '<=', value: string | number]
  | [column: string, operator: 'in', values: string[]]
)[];

export interface FindOptions {
  orderBy?: [column: string, direction: 'asc' | 'desc'];
  limit?: number;
}

export interface Column {
  type: 'text' | 'bigint' | 'boolean' | 'date' | 'list' | 'json' | 'other';
  /** How many characters are sure to fit, if there is a limit. */
  maxLength?: number | undefined;
}

export interface Table {
  /** For messages. */
  name: string;
  columns: Record<string, Column>;
  find(where: Where, options?: FindOptions): Promise<Row[]>;
  /** `standIns` has values for columns that `row` leaves out, in case the table requires them. */
  insert(row: Row, placeholders?: Row): Promise<void>;
  /** Gives the number of rows. MySQL may count only those whose values have changed. */
  update(where: Where, values: Row): Promise<number>;
  delete(where: Where): Promise<number>;
}

export interface Tables {
  /** Left out by an adapter that cannot tell. */
  dialect?: Dialect;
  users: Table;
  accounts: Table;
  sessions: Table;
  /** How the app gets a missing table or column into its database. */
  howToMigrate: string;
  /** Whether a subject of any script, and of some length, is sure to be stored as it is. */
  storesAnyText?: boolean;
  /** Whether the store's own foreign keys are known never to keep a user from being deleted. */
  hasCascadingKeys?: boolean;
  /** Writes each session's times, and gives the IDs of those that are there. */
  touchMany(touches: Touch[]): Promise<string[]>;
  /** Deletes sessions and gives their IDs in one statement, where the database can. */
  deleteSessions?: ((where: Where) => Promise<string[]>) | undefined;
  /** Gives a way to insert a user and their first account, or neither, if the driver has one. */
  atomicInsert?(): Promise<((user: Row, account: Row) => Promise<void>) | undefined>;
}

/** Drivers refuse or replace a NUL and half a surrogate pair. */
export const UNSTORABLE = /[\0\p{Surrogate}]/gu;

/** An empty value is one that the provider omitted. */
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

/** PostgreSQL throws when a UUID column is compared with other text. No row has such an ID. */
export function noRowsIfMalformedId(error: unknown): never[] {
  if (reasonIf('malformedId', error)) return [];
  throw error;
}

/** The rows whose `id` is exactly one of `ids`, whatever the column's collation. */
export async function findByIds(table: Pick<Table, 'find'>, ids: string[]): Promise<Row[]> {
  const finding = table.find([['id', 'in', ids]]);
  const rows = await (ids.length === 1 ? finding.catch(noRowsIfMalformedId) : finding);
  return rows.filter((row) => ids.includes(String(row.id)));
}

export const withId = (id: unknown): Where => [['id', '=', String(id)]];

export const idsOf = (rows: { id?: unknown }[]): string[] => rows.map((row) => String(row.id));

/** A column's name, whatever its case style. */
export const normalizeName = (name: string): string => name.replace(/[_-]/g, '').toLowerCase();
