import type { PasskeyStore, StoredPasskey } from '../../features/passkeys/types.js';
import { textOf } from '../../json.js';
import { writeUnlessDuplicate } from './errors.js';
import {
  findByIds,
  noRowsIfMalformedId,
  type Row,
  type Table,
  type Where,
  withId,
} from './table.js';

const passkeyOf = (row: Row): StoredPasskey => ({
  id: String(row.id),
  userId: String(row.userId),
  name: textOf(row.name),
  // MariaDB returns a JSON column as text, and that is also how `sqlStore` keeps it.
  credential: typeof row.credential === 'string' ? JSON.parse(row.credential) : row.credential,
  counter: Number(row.counter),
  createdAt: Number(row.createdAt),
  lastUsedAt: Number(row.lastUsedAt),
});

export const passkeyOfUser = (userId: string, id: string): Where => [
  ...withId(id),
  ['userId', '=', userId],
];

export function createStorePasskeys(table: Table): PasskeyStore {
  return {
    create: (passkey) => writeUnlessDuplicate(() => table.insert({ ...passkey })),

    async find(id) {
      const [row] = await findByIds(table, [id]);
      return row ? passkeyOf(row) : null;
    },

    async list(userId) {
      const rows = await table.find([['userId', '=', userId]]).catch(noRowsIfMalformedId);
      return rows.filter((row) => row.userId === userId).map(passkeyOf);
    },

    async recordUse(id, { credential, counter, lastUsedAt }) {
      await table.update([...withId(id), ['counter', '<=', counter]], {
        credential,
        counter,
        lastUsedAt,
      });
    },

    async remove(userId, id) {
      await table.delete(passkeyOfUser(userId, id));
    },
  };
}
