import type { Column, Dialect } from '../shared/table.js';

const TEXT: Column = { type: 'text' };
const BIGINT: Column = { type: 'bigint' };

/** The columns by their names in the code. In the database, the names are in snake case. */
export const TABLES = {
  essentials_users: {
    id: TEXT,
    email: TEXT,
    firstName: TEXT,
    lastName: TEXT,
    identityProvider: TEXT,
    roles: TEXT,
    createdAt: BIGINT,
  },
  essentials_identities: { provider: TEXT, subject: { ...TEXT, maxLength: 255 }, userId: TEXT },
  essentials_sessions: {
    id: TEXT,
    userId: TEXT,
    createdAt: BIGINT,
    lastSeenAt: BIGINT,
    expiresAt: BIGINT,
    userAgent: TEXT,
  },
};

/** Only e-mail codes and passkeys need these. `credential` is JSON in a text column. */
export const PASSWORDLESS_TABLES = {
  essentials_passkeys: {
    id: TEXT,
    userId: TEXT,
    name: TEXT,
    credential: { type: 'json' } satisfies Column,
    counter: BIGINT,
    createdAt: BIGINT,
    lastUsedAt: BIGINT,
  },
  essentials_challenges: { id: TEXT, used: BIGINT, expiresAt: BIGINT },
};

export const snakeCase = (name: string): string =>
  name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

/** The pieces of a `create table` that differ between dialects. */
function syntaxOf(dialect: Dialect, prefix: string) {
  const isMysql = dialect === 'mysql';
  // MySQL cannot index `text`, and its default collations ignore case and accents.
  const key = isMysql ? 'varchar(255)' : 'text';
  const table = (name: string, columns: string[]) =>
    `create table if not exists ${prefix}${name} (\n  ${columns.join(',\n  ')}\n)` +
    (isMysql ? ' character set utf8mb4 collate utf8mb4_bin' : '');

  function tableByUser(name: string, columns: string[]): string[] {
    // MySQL has no `create index if not exists`.
    if (isMysql) return [table(name, [...columns, `index ${name}_user (user_id)`])];
    const target =
      dialect === 'sqlite'
        ? `${prefix}${name}_user on ${name}`
        : `${name}_user on ${prefix}${name}`;
    return [table(name, columns), `create index if not exists ${target} (user_id)`];
  }

  const users = `${dialect === 'sqlite' ? '' : prefix}essentials_users`;
  const deferred = isMysql ? '' : ' deferrable initially deferred';
  const goesWithUser = `foreign key (user_id) references ${users} (id) on delete cascade${deferred}`;
  return { key, table, tableByUser, goesWithUser };
}

/**
 * Returns the statements that create version 1 of the tables. Released databases have these tables,
 * so they must never change. Each statement can run twice. Times are in milliseconds. `prefix` is a
 * quoted schema name and a dot, or empty.
 */
export function formatOneStatements(dialect: Dialect, prefix: string): string[] {
  const { key, table, tableByUser, goesWithUser } = syntaxOf(dialect, prefix);
  return [
    table('essentials_migrations', ['version integer primary key']),
    table('essentials_users', [
      `id ${key} primary key`,
      'email text',
      'first_name text',
      'last_name text',
      'identity_provider text not null',
      'roles text not null',
      'created_at bigint not null',
    ]),
    ...tableByUser('essentials_identities', [
      `provider ${key} not null`,
      `subject ${key} not null`,
      `user_id ${key} not null`,
      'primary key (provider, subject)',
      goesWithUser,
    ]),
    // No foreign key: the sessions may belong to users in a table of the app's own.
    ...tableByUser('essentials_sessions', [
      `id ${key} primary key`,
      `user_id ${key} not null`,
      'created_at bigint not null',
      'last_seen_at bigint not null',
      'expires_at bigint not null',
      'user_agent text',
    ]),
  ];
}

/** Like `formatOneStatements`. A table comes last, so that all is there once both tables are. */
export function passwordlessStatements(dialect: Dialect, prefix: string): string[] {
  const { key, table, tableByUser, goesWithUser } = syntaxOf(dialect, prefix);
  return [
    ...tableByUser('essentials_passkeys', [
      `id ${key} primary key`,
      `user_id ${key} not null`,
      'name text',
      'credential text not null',
      'counter bigint not null',
      'created_at bigint not null',
      'last_used_at bigint not null',
      goesWithUser,
    ]),
    table('essentials_challenges', [
      `id ${key} primary key`,
      'used bigint not null',
      'expires_at bigint not null',
    ]),
  ];
}
