import { assertConfig, ConfigError } from '../../core/errors.js';
import { warnOnce } from '../../core/log.js';
import type { StoreOptions } from './options.js';
import { type Column, normalizeName, type Table, type Tables } from './table.js';

/**
 * The differences between our own tables and those of Auth.js and Better Auth. `provider` and
 * `subject` are the names of the two columns that identify a person in the accounts table.
 */
export interface Layout {
  provider: string;
  subject: string;
  /**
   * True for the tables of Auth.js or Better Auth, whose rules the store keeps: an address belongs
   * to one user, and a login does not overwrite a profile, which the user may have edited.
   */
  isMigrated: boolean;
}

/** Identifies a person in the accounts table. */
export interface AccountKey {
  provider: string;
  subject: string;
}

const OURS: Layout = { provider: 'provider', subject: 'subject', isMigrated: false };
const AUTH_JS: Layout = { provider: 'provider', subject: 'providerAccountId', isMigrated: true };
const BETTER_AUTH: Layout = { provider: 'providerId', subject: 'accountId', isMigrated: true };

const TYPE_NAMES = { text: 'text or a UUID', bigint: 'a 64-bit integer', json: 'JSON' };

const UUID_LENGTH = 36;
const HASH_LENGTH = 64;
const OPTIONAL_USER_COLUMNS = [
  'email',
  'emailVerified',
  'firstName',
  'lastName',
  'identityProvider',
  'roles',
];

/**
 * Returns the tables' layout. Throws an error that names the column if one is missing or unusable.
 */
export function detectLayout(
  { users, accounts, sessions, challenges, passkeys }: Tables,
  { newUser }: StoreOptions,
): Layout {
  const layout = [AUTH_JS, BETTER_AUTH].find(({ subject }) => subject in accounts.columns) ?? OURS;
  requireColumns(users, 'text', ['id']);
  requireColumns(accounts, 'text', ['userId', layout.provider, layout.subject]);
  requireColumns(sessions, 'text', ['id', 'userId', 'userAgent']);
  requireColumns(sessions, 'bigint', ['lastSeenAt', 'createdAt', 'expiresAt']);
  if (challenges) {
    requireColumns(challenges, 'text', ['id']);
    requireColumns(challenges, 'bigint', ['used', 'expiresAt']);
    requireRoomForId(challenges, 'id', HASH_LENGTH);
  }
  if (passkeys) {
    requireColumns(passkeys, 'text', ['id', 'userId', 'name']);
    requireColumns(passkeys, 'json', ['credential']);
    requireColumns(passkeys, 'bigint', ['counter', 'createdAt', 'lastUsedAt']);
    requireRoomForId(passkeys, 'id', HASH_LENGTH);
  }
  const hasOwnIds = users.columns.id?.hasDefault || newUser !== undefined;
  if (!hasOwnIds) requireRoomForId(users, 'id');
  const userIdLength = Math.min(users.columns.id?.maxLength ?? UUID_LENGTH, UUID_LENGTH);
  for (const table of [accounts, sessions]) {
    requireRoomForId(table, 'id');
    requireRoomForId(table, 'userId', userIdLength);
  }
  warnOfOtherSpellings(users);
  return layout;
}

function requireRoomForId(table: Table, name: string, length = UUID_LENGTH): void {
  const { maxLength = length } = table.columns[name] ?? {};
  assertConfig(
    maxLength >= length,
    `\`${name}\` of the table \`${table.name}\` holds ${maxLength} characters. The store's IDs do not fit, so widen it to ${length}.`,
  );
}

/** The store fills `firstName`, so a column that the schema calls `first_name` would stay empty. */
function warnOfOtherSpellings({ name: table, columns }: Table): void {
  for (const key of Object.keys(columns)) {
    const expected = OPTIONAL_USER_COLUMNS.find(
      (name) => normalizeName(name) === normalizeName(key),
    );
    if (!expected || expected in columns) continue;
    warnOnce(
      `The store ignores \`${key}\` of the table \`${table}\`. Name it \`${expected}\` in your schema; its name in the database can stay.`,
    );
  }
}

function requireColumns(
  table: Table,
  type: Column['type'] & keyof typeof TYPE_NAMES,
  names: string[],
) {
  for (const name of names) {
    const column = table.columns[name];
    if (column?.type === type) continue;
    const problem = column ? `\`${name}\` of another type` : `no column \`${name}\``;
    throw new ConfigError(
      `The table \`${table.name}\` has ${problem}. It must be ${TYPE_NAMES[type]}. docs/database.md and docs/passwordless.md have the tables to paste; the session table of Auth.js or Better Auth will not do.`,
    );
  }
}
