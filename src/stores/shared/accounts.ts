import type { BasicUser } from '../../types.js';
import { type AccountKey, type AccountKeys, keysOf } from './account-keys.js';
import { reasonIf } from './errors.js';
import type { Layout } from './layout.js';
import { formerKeysOf, isOfSameTenant } from './microsoft-accounts.js';
import type { StoreOptions } from './options.js';
import type { Row, Tables, Where } from './table.js';
import { creationTimes } from './user-rows.js';

/** PostgreSQL indexes up to 2,704 bytes, and a code unit takes up to three. */
const MAX_INDEXED_LENGTH = 800;

export type Accounts = ReturnType<typeof createAccounts>;

/** The table that says which user a provider's person is. */
export function createAccounts(
  { accounts, storesAnyText }: Tables,
  layout: Layout,
  options: StoreOptions,
) {
  /** The rows that the database takes for these keys. Its collation may ignore case and accents. */
  const findAlike = async (keys: AccountKey[]): Promise<Row[]> =>
    keys.length === 0
      ? []
      : accounts.find([
          [layout.provider, 'in', [...new Set(keys.map(({ provider }) => provider))]],
          [layout.subject, 'in', [...new Set(keys.map(({ subject }) => subject))]],
        ]);

  /** The rows that have exactly one of these keys, in the order of the keys. */
  const exactMatches = (rows: Row[], keys: AccountKey[]): Row[] =>
    keys.flatMap(({ provider, subject }) =>
      rows.filter((row) => row[layout.provider] === provider && row[layout.subject] === subject),
    );

  const findExact = async (keys: AccountKey[]) => exactMatches(await findAlike(keys), keys);

  /** A column of unknown character set is trusted with ASCII alone. */
  function fits({ subject }: AccountKey): boolean {
    if (storesAnyText) return subject.length <= MAX_INDEXED_LENGTH;
    const { maxLength = MAX_INDEXED_LENGTH } = accounts.columns[layout.subject] ?? {};
    return subject.length <= maxLength && /^[ -~]*$/.test(subject);
  }

  const rowOf = (userId: string, key: AccountKey, { rowId }: AccountKeys): Row => ({
    userId,
    [layout.provider]: key.provider,
    [layout.subject]: key.subject,
    // Better Auth has no unique index on the key, so it is this ID that stops a second row.
    ...(accounts.columns.id?.type === 'text' && { id: rowId }),
    ...(layout.isInherited && accounts.columns.type && { type: 'oauth' }),
  });

  async function ownerOf({ plain, hashed }: AccountKeys): Promise<string | undefined> {
    const [account] = await findExact(plain ? [plain, hashed] : [hashed]);
    return account && String(account.userId);
  }

  const insertAlone = (row: Row) => accounts.insert(row, creationTimes(accounts));

  /** Inserts the person's account, unless someone is first. Gives the ID of the user who has it. */
  async function claim(userId: string, person: BasicUser, insert = insertAlone) {
    const keys = await keysOf(person);
    const choices = keys.plain && fits(keys.plain) ? [keys.plain, keys.hashed] : [keys.hashed];
    let failure: unknown;
    for (const key of choices) {
      try {
        await insert(rowOf(userId, key, keys));
        return userId;
      } catch (error) {
        if (!reasonIf('duplicate', error)) throw error;
        const owner = await ownerOf(keys);
        if (owner) return owner;
        // The column's collation takes this subject for another, so the next key must do.
        failure = error;
      }
    }
    throw failure;
  }

  return {
    claim,

    async hasAny(userId: string): Promise<boolean> {
      return (await accounts.find([['userId', '=', userId]])).length > 0;
    },

    /** Puts a deleted row back. If other users have got its key since, they lose it: returns their IDs. */
    async restore(account: Row): Promise<string[]> {
      await accounts.insert(account).catch((error) => {
        if (!reasonIf('duplicate', error)) throw error;
      });
      const provider = String(account[layout.provider]);
      const subject = String(account[layout.subject]);
      const otherIds = (await findExact([{ provider, subject }]))
        .map((row) => String(row.userId))
        .filter((id) => id !== account.userId);
      for (const otherId of otherIds) {
        const where: Where = [
          [layout.provider, '=', provider],
          [layout.subject, '=', subject],
          ['userId', '=', otherId],
        ];
        await accounts.update(where, { userId: account.userId });
      }
      return otherIds;
    },

    async userIdOf(person: BasicUser): Promise<string | undefined> {
      const owner = await ownerOf(await keysOf(person));
      if (owner || !layout.isInherited) return owner;
      const former = (await findExact(formerKeysOf(person))).find((account) =>
        isOfSameTenant(account, person, options.microsoftTenant),
      );
      // `sub` changes with the app's client ID, and our own key does not.
      return former && claim(String(former.userId), person);
    },
  };
}
