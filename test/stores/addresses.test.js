import { describe, expect, test } from 'vitest';
import { codeOf } from '../support/clients.js';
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
