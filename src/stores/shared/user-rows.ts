import { lowerAscii } from '../../common/ascii-case.js';
import { assertConfig, ConfigError } from '../../core/errors.js';
import { warnOnce } from '../../core/log.js';
import type { BasicUser, User } from '../../core/types.js';
import { textOf } from '../../json.js';
import type { Layout } from './layout.js';
import type { StoreOptions } from './options.js';
import { isKnownByAddress } from './own-identities.js';
import { type Row, storable, type Table } from './table.js';

// The endings of placeholder addresses. No mail can be delivered to `.invalid` (RFC 2606).
/** For a person with no address, in a table that requires one. */
const NO_ADDRESS = '@no-address.invalid';
/** For a new user, until their first login has written the real address. */
const UNFINISHED = '@unfinished.invalid';

/** Returns the present time for the timestamps that some tables require, such as Better Auth's. */
export function timestampPlaceholders({ columns }: Table): Row {
  const now = (name: string) => (columns[name]?.type === 'bigint' ? Date.now() : new Date());
  return { createdAt: now('createdAt'), updatedAt: now('updatedAt') };
}

function addressIn(row: Row): string | null {
  const email = textOf(row.email);
  return email?.endsWith(NO_ADDRESS) || email?.endsWith(UNFINISHED) ? null : email;
}

export const hasAddress = (row: Row, email: string): boolean =>
  addressIn(row) !== null && lowerAscii(String(row.email)) === lowerAscii(email);

/** What a login writes to a user's row. */
interface LoginChanges {
  /** A new address. It is written by itself, because another user may have it already. */
  address: Row;
  /** Marks the stored address as verified, if the provider has just verified that same address. */
  verification?: Row | undefined;
  rest: Row;
}

export type UserRows = ReturnType<typeof createUserRows>;

/** Converts a person to a row, and a row to a user, for whichever columns the user table has. */
export function createUserRows(table: Table, { isMigrated }: Layout, options: StoreOptions) {
  const { columns } = table;
  const hasTextColumn = (name: string) => columns[name]?.type === 'text';

  const canVerify = ['boolean', 'date'].includes(columns.emailVerified?.type ?? '');
  if (columns.emailVerified && !canVerify && !options.trustStoredEmail) {
    warnOnce(
      `\`emailVerified\` of the table \`${table.name}\` is neither a boolean nor a date, so every user's \`email\` is null. Change its type, or set the store's option \`trustStoredEmail\`.`,
    );
  }

  /** In a table without `emailVerified`, every address counts as verified. */
  const isVerified = (row: Row): boolean =>
    !columns.emailVerified || (canVerify && Boolean(row.emailVerified));

  /**
   * Returns null unless the column can store the value unchanged. A truncated URL is useless, and a
   * truncated address may be someone else's.
   */
  function wholeOrNull(name: string, text: string | null | undefined): string | null {
    const value = storable(text);
    if (!value || value !== text) return null;
    return value.length <= (columns[name]?.maxLength ?? Infinity) ? value : null;
  }

  const truncated = (name: string, text: string | null) =>
    storable(text?.slice(0, columns[name]?.maxLength));

  /** Returns the person's profile as values for those columns that the table has. */
  function profileColumns(person: BasicUser): Row {
    const name = [person.firstName, person.lastName].filter(Boolean).join(' ');
    const values = {
      // Auth.js and Better Auth keep addresses in lower case.
      email: wholeOrNull('email', isMigrated ? lowerAscii(person.email ?? '') : person.email),
      firstName: truncated('firstName', person.firstName),
      lastName: truncated('lastName', person.lastName),
      name: truncated('name', name),
      image: wholeOrNull('image', person.picture),
      identityProvider: person.identityProvider,
    };
    return Object.fromEntries(
      Object.entries(values).filter(([key, value]) => value && hasTextColumn(key)),
    );
  }

  function verifiedColumn(isNowVerified: boolean): Row {
    const type = columns.emailVerified?.type;
    if (type === 'boolean') return { emailVerified: isNowVerified };
    return type === 'date' ? { emailVerified: isNowVerified ? new Date() : null } : {};
  }

  function placeholderAddress(id: unknown, ending: string): string {
    const room = (columns.email?.maxLength ?? Infinity) - ending.length;
    return String(id).slice(0, room) + ending;
  }

  const isUnfinished = (row: Row): boolean => textOf(row.email)?.endsWith(UNFINISHED) === true;

  const newRow = (profile: Row): Row => ({
    ...profile,
    ...verifiedColumn('email' in profile),
  });

  /**
   * Prisma does not always report that a field is a list, so the row's present value is checked
   * too.
   */
  function rolesValue(roles: readonly string[], row: Row): unknown {
    const type = Array.isArray(row.roles) ? 'list' : columns.roles?.type;
    if (type === 'text') return JSON.stringify(roles);
    if (type === 'list' || type === 'json') return [...roles];
    throw new ConfigError(
      type
        ? `\`roles\` of the table \`${table.name}\` cannot hold a list. Use the column of docs/database.md.`
        : `The table \`${table.name}\` has no column \`roles\` for a list. Add the one of docs/database.md.`,
    );
  }

  /** Checks what the app's `newUser` has returned. An ORM might drop an unknown column without a word. */
  function ownColumns(given: object | undefined): Row {
    const row = Object.fromEntries(
      Object.entries(given ?? {}).filter(([, value]) => value !== undefined),
    );
    for (const name of Object.keys(row)) {
      assertConfig(
        Object.hasOwn(columns, name),
        `\`newUser\` has returned \`${name}\`, which is no column of the table \`${table.name}\`.`,
      );
      assertConfig(
        name !== 'email' && name !== 'emailVerified',
        `\`newUser\` cannot set \`${name}\`. The store writes the address that the provider has verified.`,
      );
    }
    assertConfig(
      row.id === undefined || textOf(row.id) !== null,
      'The `id` from `newUser` must be a string that is not empty.',
    );
    return Array.isArray(row.roles) ? { ...row, roles: rolesValue(row.roles, {}) } : row;
  }

  function rolesIn(row: Row): string[] {
    try {
      // MariaDB returns a JSON column as text.
      const roles = typeof row.roles === 'string' ? JSON.parse(row.roles) : (row.roles ?? []);
      if (Array.isArray(roles) && roles.every((role) => typeof role === 'string')) return roles;
    } catch {}
    throw new ConfigError(
      `\`roles\` of the user ${row.id} in \`${table.name}\` must be a list, such as ["admin"].`,
    );
  }

  return {
    profileColumns,
    rolesValue,
    newRow,
    isUnfinished,

    isVerified,
    noAddress: (): Row => ({
      email: placeholderAddress(crypto.randomUUID(), NO_ADDRESS),
      ...verifiedColumn(false),
    }),
    ownColumns,

    /** Like `newRow`, but with a placeholder for the address, which `unique` tells from all others. */
    unfinishedRow(unique: string, { email, ...profile }: Row): Row {
      const row = newRow(profile);
      return email ? { ...row, email: placeholderAddress(unique, UNFINISHED) } : row;
    },

    /** Values for the columns that are required and have no default. */
    placeholders: (id: string): Row & { id: string } => ({
      id,
      email: placeholderAddress(id, NO_ADDRESS),
      name: '',
      firstName: '',
      lastName: '',
      roles: columns.roles?.type === 'text' ? '[]' : [],
      ...timestampPlaceholders(table),
    }),

    changesTo(row: Row, person: BasicUser): LoginChanges {
      const stored: Row = { ...row, email: addressIn(row) };
      const isKept = (name: string) =>
        stored[name] &&
        (isMigrated ? name !== 'identityProvider' : name === 'email' && isKnownByAddress(person));
      const changes = Object.entries(profileColumns(person)).filter(
        ([name, value]) => value !== stored[name] && !isKept(name),
      );
      const { email, ...rest } = Object.fromEntries(changes);
      if (email) return { address: { email, ...verifiedColumn(true) }, rest };
      if (isUnfinished(row))
        return { address: { email: placeholderAddress(row.id, NO_ADDRESS) }, rest };
      const isNowVerified = canVerify && !isVerified(row) && hasAddress(row, person.email ?? '');
      return { address: {}, verification: isNowVerified ? verifiedColumn(true) : undefined, rest };
    },

    /** The user includes the app's own columns, so that `claims` can pick from them. */
    userOf(row: Row): User {
      const [first, ...others] = hasTextColumn('firstName')
        ? []
        : (textOf(row.name)?.trim().split(' ') ?? []);
      return {
        ...row,
        id: String(row.id),
        email: options.trustStoredEmail || isVerified(row) ? addressIn(row) : null,
        firstName: textOf(row.firstName) ?? first ?? null,
        lastName: textOf(row.lastName) ?? textOf(others.join(' ')),
        // The column is optional, because each session records the provider of its own login.
        identityProvider: textOf(row.identityProvider) ?? 'unknown',
        roles: rolesIn(row),
      };
    },
  };
}
