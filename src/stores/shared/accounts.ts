import { sha256Hex } from '../../common/sha256.js';
import { ConfigError } from '../../core/errors.js';
import type { BasicUser } from '../../core/types.js';
import { reasonIf, STALE_READS_ADVICE, writeUnlessDuplicate } from './errors.js';
import type { AccountKey, Layout } from './layout.js';
import { isSameTenant, oldMicrosoftKeysOf } from './microsoft-accounts.js';
import type { StoreOptions } from './options.js';
import {
  noRowsIfMalformedId,
  type Row,
  type Tables,
  UNSTORABLE,
  type Where,
  withId,
} from './table.js';
import { timestampPlaceholders } from './user-rows.js';

/**
 * An index entry in PostgreSQL has at most 2,704 bytes, and a UTF-16 code unit takes up to three.
 */
const MAX_INDEXED_LENGTH = 800;
/** An insert is repeated if the row that it collided with is gone, as after an undone sign-up. */
const MAX_CLAIM_ATTEMPTS = 5;

/** The keys under which a person's account may be stored. */
interface AccountKeys {
  /** The subject unchanged. Undefined if no database could store it, or if it looks like a hash. */
  plain: AccountKey | undefined;
  /** A hash, for a subject that the column would alter or would confuse with someone else's. */
  hashed: AccountKey;
  /** A UUID that is the same at each login, for a table whose only unique column is `id`. */
  rowId: string;
}

const HASH_PREFIX = 'essentials-sha256:';

/** JSON escapes the code units that UTF-8 cannot express. */
export const hashOfKey = ({ provider, subject }: AccountKey): Promise<string> =>
  sha256Hex(JSON.stringify([provider, subject]));

async function accountKeysOf(person: BasicUser): Promise<AccountKeys> {
  const { identityProvider: provider, subject } = person;
  const hex = await hashOfKey({ provider, subject });
  const isPlain = subject.search(UNSTORABLE) < 0 && !subject.startsWith(HASH_PREFIX);
  return {
    plain: isPlain ? { provider, subject } : undefined,
    hashed: { provider, subject: HASH_PREFIX + hex },
    rowId: hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-8$3-8$4-$5'),
  };
}

/**
 * The provider name of a note. That is a row which is no account, but records a step that is under way for
 * its user. Notes need no table of their own, and go when their user does.
 */
const NOTE = 'essentials-note';

/** A password of Better Auth's or a passkey of Auth.js's. Neither is a way in here. */
const isOldSecret = (row: Row): boolean =>
  row.providerId === 'credential' || row.type === 'webauthn';

/** Whose account it is, and whether this call has inserted it. */
export interface Claim {
  userId: string;
  isInserted: boolean;
}

export type Accounts = ReturnType<typeof createAccounts>;

/** Reads and writes the accounts table, which maps a provider and a subject to a user. */
export function createAccounts(
  { accounts, storesAnyText }: Tables,
  layout: Layout,
  options: StoreOptions,
) {
  /** Returns the rows that match by the database's collation, which may ignore case and accents. */
  const findByCollation = async (keys: AccountKey[]): Promise<Row[]> =>
    keys.length === 0
      ? []
      : accounts.find([
          [layout.provider, 'in', [...new Set(keys.map(({ provider }) => provider))]],
          [layout.subject, 'in', [...new Set(keys.map(({ subject }) => subject))]],
        ]);

  /** Returns the rows that have exactly one of these keys, in the order of the keys. */
  const exactMatches = (rows: Row[], keys: AccountKey[]): Row[] =>
    keys.flatMap(({ provider, subject }) =>
      rows.filter((row) => row[layout.provider] === provider && row[layout.subject] === subject),
    );

  const findExact = async (keys: AccountKey[]) => exactMatches(await findByCollation(keys), keys);

  /**
   * Whether the column can store the subject. If its character set is unknown, only ASCII is safe.
   */
  function fits({ subject }: AccountKey): boolean {
    if (storesAnyText) return subject.length <= MAX_INDEXED_LENGTH;
    const { maxLength = MAX_INDEXED_LENGTH } = accounts.columns[layout.subject] ?? {};
    return subject.length <= maxLength && /^[ -~]*$/.test(subject);
  }

  const accountRow = (
    userId: string,
    key: AccountKey,
    { rowId }: Pick<AccountKeys, 'rowId'>,
  ): Row => ({
    userId,
    [layout.provider]: key.provider,
    [layout.subject]: key.subject,
    // Better Auth has no unique index on provider and subject. The primary key prevents a second
    // row instead, because this ID is derived from them.
    ...(accounts.columns.id?.type === 'text' && { id: rowId }),
    ...(layout.isMigrated && accounts.columns.type && { type: 'oauth' }),
  });

  const candidateKeys = ({ plain, hashed }: AccountKeys) => (plain ? [plain, hashed] : [hashed]);

  const insertAlone = (row: Row) => accounts.insert(row, timestampPlaceholders(accounts));

  /** Inserts the person's account unless it exists. */
  async function claim(userId: string, person: BasicUser, insert = insertAlone): Promise<Claim> {
    const keys = await accountKeysOf(person);
    let key = keys.plain && fits(keys.plain) ? keys.plain : keys.hashed;
    let cause: unknown;
    for (let attempt = 1; attempt <= MAX_CLAIM_ATTEMPTS; attempt++) {
      try {
        await insert(accountRow(userId, key, keys));
        return { userId, isInserted: true };
      } catch (error) {
        if (!reasonIf('duplicate', error)) throw error;
        cause = error;
      }
      const candidates = await findByCollation(candidateKeys(keys));
      const [account] = exactMatches(candidates, candidateKeys(keys));
      if (account) return { userId: String(account.userId), isInserted: false };
      // Switch to the hash only if the collision is with a visible row, such as `ANN` for `ann`. A
      // row that reads do not show may be the person's own, and the hash would then make a second
      // user.
      if (candidates.length > 0) key = keys.hashed;
    }
    throw new ConfigError(
      `The table \`${accounts.name}\` refuses an account as a duplicate, but a read does not find it. ${STALE_READS_ADVICE} Otherwise, look for a soft delete that hides the row, or a unique index on another column.`,
      { cause },
    );
  }

  const keyOf = (row: Row): AccountKey => ({
    provider: String(row[layout.provider]),
    subject: String(row[layout.subject]),
  });

  const withKey = (userId: string, { provider, subject }: AccountKey): Where => [
    [layout.provider, '=', provider],
    [layout.subject, '=', subject],
    ['userId', '=', userId],
  ];

  /** Reads all of a user's rows with one statement, so that they are from one moment. */
  async function ofUser(
    userId: string,
  ): Promise<{ waysIn: Row[]; notes: string[]; oldSecrets: Row[] }> {
    const found = await accounts.find([['userId', '=', userId]]).catch(noRowsIfMalformedId);
    const rows = found.filter((row) => row.userId === userId);
    const isNote = (row: Row) => keyOf(row).provider === NOTE;
    return {
      waysIn: rows.filter((row) => !isNote(row) && !isOldSecret(row)),
      notes: rows.filter(isNote).map((row) => keyOf(row).subject),
      oldSecrets: rows.filter(isOldSecret),
    };
  }

  /** Writes nothing. `isOld` is true for a row of another library, which has another key than ours. */
  async function findOwner(
    person: BasicUser,
  ): Promise<{ userId: string; isOld: boolean } | undefined> {
    const [own] = await findExact(candidateKeys(await accountKeysOf(person)));
    if (own) return { userId: String(own.userId), isOld: false };
    if (!layout.isMigrated) return undefined;
    const oldAccount = (await findExact(oldMicrosoftKeysOf(person))).find((account) =>
      isSameTenant(account, person, options.microsoftTenant),
    );
    return oldAccount && { userId: String(oldAccount.userId), isOld: true };
  }

  const noteKey = (text: string): AccountKey => ({ provider: NOTE, subject: text });

  return {
    claim,
    keyOf,
    ofUser,
    findOwner,

    hasAny: async (userId: string): Promise<boolean> => (await ofUser(userId)).waysIn.length > 0,

    /** Deletes that one row. A table with an `id` may have others whose keys its collation confuses with it. */
    async remove(row: Row): Promise<void> {
      const hasId = accounts.columns.id?.type === 'text';
      await accounts.delete(hasId ? withId(row.id) : withKey(String(row.userId), keyOf(row)));
    },

    /** A note's text must be unique among all users' notes, and in lower-case ASCII. */
    addNote: (userId: string, text: string): Promise<void> =>
      insertAlone(accountRow(userId, noteKey(text), { rowId: crypto.randomUUID() })),

    /** Returns false if the note is gone or has changed. Of calls that race, one gets true. */
    replaceNote: async (userId: string, text: string, next: string): Promise<boolean> =>
      (await accounts.update(withKey(userId, noteKey(text)), { [layout.subject]: next })) > 0,

    async removeNote(userId: string, text: string): Promise<void> {
      await accounts.delete(withKey(userId, noteKey(text)));
    },

    /**
     * Inserts a deleted account again. If a login has linked it to another user in the meantime, it
     * moves back to its first user. Returns the IDs of the users who have lost it.
     */
    async restore(account: Row): Promise<string[]> {
      await writeUnlessDuplicate(() => accounts.insert(account));
      const otherIds = (await findExact([keyOf(account)]))
        .map((row) => String(row.userId))
        .filter((id) => id !== account.userId);
      for (const otherId of otherIds) {
        await accounts.update(withKey(otherId, keyOf(account)), { userId: account.userId });
      }
      return otherIds;
    },

    async userIdOf(person: BasicUser): Promise<string | undefined> {
      const owner = await findOwner(person);
      // Add an account under our own key, because `sub` changes with the app's client ID.
      return (owner?.isOld ? await claim(owner.userId, person) : owner)?.userId;
    },
  };
}
