// MySQL's default collations take different texts for the same. These SQLite tables do so too.
import { join } from 'node:path';
import { Kysely, SqliteDialect } from 'kysely';
import Database from 'libsql';
import { sqlStore } from 'trpc-essentials/sql';
import { describe, expect, onTestFinished, test } from 'vitest';
import { formatOneStatements } from '../../../src/stores/sql/schema.js';
import { scratchDirectory } from '../../support/database.js';
import { person, session } from '../../support/records.js';

function storeWith(collation) {
  const database = new Database(join(scratchDirectory(), 'test.db'));
  for (const statement of formatOneStatements('sqlite', '')) {
    database.exec(statement.replaceAll(/\btext\b/g, `text collate ${collation}`));
  }
  const db = new Kysely({ dialect: new SqliteDialect({ database }) });
  onTestFinished(() => db.destroy());
  return sqlStore(db);
}

describe.each([
  ['ignores case', 'nocase', (text) => text.toUpperCase()],
  ['ignores trailing spaces', 'rtrim', (text) => `${text} `],
])('where the database %s', (_, collation, lookalikeOf) => {
  test.each(['subject', 'identityProvider'])('a lookalike %s is another person', async (field) => {
    const { users } = storeWith(collation);
    const ann = person({ subject: 'ann' });
    const other = { ...ann, [field]: lookalikeOf(ann[field]) };
    const ids = [];
    for (const someone of [ann, other, ann, other]) {
      ids.push((await users.getOrCreateUser(someone)).id);
    }
    expect(ids.map((id) => ids.indexOf(id))).toEqual([0, 1, 0, 1]);
  });

  test('a lookalike ID finds no user and no session', async () => {
    const { users, sessions } = storeWith(collation);
    const { id } = await users.getOrCreateUser(person());
    await sessions.create(session({ userId: id }));
    expect(await users.getUser(lookalikeOf(id))).toBeNull();
    expect(await sessions.list(lookalikeOf(id))).toEqual([]);
  });
});
