import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { getTableName } from 'drizzle-orm';
import { describe, expect, test } from 'vitest';
import { codeOf } from '../support/clients.js';
import { captureConsole } from '../support/console.js';
import { ROOT } from '../support/entries.js';
import { filesIn } from '../support/manual.js';
import { person } from '../support/records.js';
import { mariadb, sqlite } from './support/databases.js';
import { load } from './support/load.js';
import { migratedTables } from './support/migrated.js';

const KELVIN = '\u212A';

test("the manual's allow-list ignores case, and admits no other domain", async () => {
  const code = filesIn('docs/database.md')['server/invited.ts'].replace(
    "import { store } from './drizzle-auth';",
    "import { memoryUsers } from 'trpc-essentials'; const store = { users: memoryUsers() };",
  );
  // A domain with a `k` in it has a lookalike.
  const { users } = await load(code.replaceAll('@example', '@kb.example'));
  const logIn = (email) => codeOf(users.getOrCreateUser(person({ email })));
  expect(await logIn('Mia@KB.Example.com')).toBe('OK');
  for (const domain of [`${KELVIN}b.example.com`, 'kb.example.com.test', 'kb.example-com']) {
    expect(await logIn(`mia@${domain}`)).toBe('FORBIDDEN');
  }
  expect(await logIn(null)).toBe('FORBIDDEN');
});

describe.each([sqlite, mariadb].map((make) => [make.name, make]))('on %s', (_, make) => {
  test.each([
    [`${KELVIN}ate@Example.com`, `${KELVIN}ate@example.com`],
    ['k\u00e1te@example.com', 'k\u00e1te@example.com'],
    ['ka\0te@example.com', null],
    ['ka\ud800te@example.com', null],
  ])("%j does not become Kate's address, or keep her out", async (email, stored) => {
    const { users } = await migratedTables('auth', await make());
    expect((await users.getOrCreateUser(person({ email }))).email).toBe(stored);
    const kate = person({ subject: 'kate', email: 'Kate@example.com' });
    expect((await users.getOrCreateUser(kate)).email).toBe('kate@example.com');
  });
});

describe.each(['auth', 'better-auth'])("on create-t3-app's tables for %s", (kind) => {
  const boss = person({ subject: 'boss', email: 'Boss@example.com' });

  /** The old library never verified this user's address. */
  async function start() {
    const database = sqlite();
    const tables = await migratedTables(kind, database);
    await tables.addUser({ id: 'old', email: 'boss@example.com' }, 'google', 'old');
    const logIn = (more) => tables.users.getOrCreateUser(person({ subject: 'old', ...more }));
    return { ...database, ...tables, logIn };
  }

  test('`email` is null until a login verifies that same address', async () => {
    const { users, logIn, statements } = await start();
    for (const more of [
      { email: null, unverifiedEmail: 'boss@example.com' },
      { email: 'other@example.com' },
      { email: 'bo\u017fs@example.com' },
    ]) {
      expect(await logIn(more)).toMatchObject({ id: 'old', email: null });
    }
    expect(await users.getUser.many(['old'])).toMatchObject([{ email: null }]);

    expect((await logIn({ email: boss.email })).email).toBe('boss@example.com');
    expect((await users.getUser('old')).email).toBe('boss@example.com');
    statements.length = 0;
    await logIn({ email: boss.email });
    expect(statements.filter((statement) => !statement.startsWith('select'))).toEqual([]);
  });

  test('an address that is edited during a login does not become verified', async () => {
    const { db, logIn, query, tables } = await start();
    const update = db.update.bind(db);
    db.update = (table) => {
      query(`update "${getTableName(tables.users)}" set email = 'edited@example.com'`);
      return update(table);
    };
    expect((await logIn({ email: boss.email })).email).toBeNull();
  });

  test('`trustStoredEmail` returns the address, and logins still verify it', async () => {
    const { users, usersWith } = await start();
    const trusting = usersWith({ trustStoredEmail: true });
    expect((await trusting.getUser('old')).email).toBe('boss@example.com');
    await trusting.getOrCreateUser({ ...boss, subject: 'old' });
    expect((await users.getUser('old')).email).toBe('boss@example.com');
    expect(() => usersWith({ trustStoredEmail: 'false' })).toThrow('`trustStoredEmail`');
  });

  test("the manual's statement lets the address's owner in, as a user of their own", async () => {
    const { users, logIn, query, tables } = await start();
    expect(await codeOf(users.getOrCreateUser(boss))).toBe('CONFLICT');
    const page = readFileSync(join(ROOT, 'docs/migrating.md'), 'utf8');
    const [statement] = /^update "user" set email.*/m.exec(page);
    await query(
      statement.replace('"user"', `"${getTableName(tables.users)}"`).replace(/'the ID.*'/, "'old'"),
    );
    const owner = await users.getOrCreateUser(boss);
    expect([owner.id === 'old', owner.email]).toEqual([false, 'boss@example.com']);
    expect(await logIn({ email: null })).toMatchObject({ id: 'old', email: null });
  });

  test('an unverified address at a second provider gets a separate user, which can be undone', async () => {
    const { users } = await start();
    const second = { ...boss, email: null, unverifiedEmail: 'boss@example.com' };
    const { id, email } = await users.getOrCreateUser(second);
    expect([id === 'old', email]).toEqual([false, null]);
    await users.deleteUser(id);
    expect(await users.linkIdentity('old', second)).toBe(true);
    expect((await users.getOrCreateUser(second)).id).toBe('old');
  });
});

test('an `emailVerified` that the store cannot read verifies nothing, and gets a warning', async () => {
  const printed = captureConsole();
  const { users } = await migratedTables('auth', sqlite(), (text) =>
    text.replace(/emailVerified: .*/, 'emailVerified: d.real().default(1),'),
  );
  expect((await users.getOrCreateUser(person())).email).toBeNull();
  expect(printed).toEqual([expect.stringMatching(/`emailVerified`.*`trustStoredEmail`/)]);
});
