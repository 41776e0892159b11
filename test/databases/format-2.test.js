// What users have stored must open in every later release. Never change these fixtures: add new ones.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { person } from '../support/records.js';
import { sqlite } from './support/databases.js';
import { STORES } from './support/stores.js';

const rows = readFileSync(new URL('../fixtures/format-2/rows.sql', import.meta.url), 'utf8');

test('rows open, with a hashed subject and both stand-ins for an address', async () => {
  const database = sqlite();
  const { users, sessions } = await STORES.drizzleStore(database);
  for (const statement of rows.trim().split('\n')) await database.query(statement);

  const ann = await users.getOrCreateUser(person());
  const bob = await users.getOrCreateUser(
    person({ subject: 'a\0b', email: null, firstName: null }),
  );
  const eve = await users.getOrCreateUser(
    person({ subject: '3', email: 'eve@example.com', firstName: null }),
  );
  expect([ann, bob, eve]).toMatchObject([
    { firstName: 'Ann', email: 'ann@example.com', roles: ['admin'] },
    { firstName: 'Bob', email: null, roles: [] },
    { firstName: 'Eve', email: 'eve@example.com' },
  ]);
  expect(await sessions.list(ann.id)).toMatchObject([{ userAgent: 'Fixture/2' }]);
});
