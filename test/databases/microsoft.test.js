import { UnsecuredJWT } from 'jose';
import { describe, expect, test } from 'vitest';
import { person } from '../support/records.js';
import { sqlite } from './support/databases.js';
import { migratedTables } from './support/migrated.js';

const HOME = 'aaaaaaaa-0000-4000-8000-000000000001';
const OTHER = 'bbbbbbbb-0000-4000-8000-000000000002';

describe.each([
  ['auth', 'sub'],
  ['better-auth', 'oid'],
])('a Microsoft account that %s stored by its `%s`', (kind, claim) => {
  async function start(idToken) {
    const tables = await migratedTables(kind, sqlite());
    await tables.addUser({ id: 'old', email: 'sue@example.com' }, 'microsoft', 'same', idToken);
    return tables;
  }

  function from(tid) {
    const claims = { tid, sub: 'a-sub', oid: 'an-oid', [claim]: 'same' };
    const subject = `${tid}:${claims.oid}`;
    return person({ identityProvider: 'microsoft', subject, email: null, claims });
  }

  const opensIt = async (users, tid) => (await users.getOrCreateUser(from(tid))).id === 'old';

  test('opens only for the tenant of its ID token, whatever the option says', async () => {
    const { usersWith } = await start(new UnsecuredJWT({ tid: HOME }).encode());
    const users = usersWith({ microsoftTenant: OTHER });
    expect([await opensIt(users, OTHER), await opensIt(users, HOME)]).toEqual([false, true]);
  });

  test.each([null, 'no JWT'])('with %j as its token, needs `microsoftTenant`', async (idToken) => {
    const { users, usersWith } = await start(idToken);
    await expect(opensIt(users, HOME)).rejects.toThrow(/user old .*`microsoftTenant`/);
    expect(() => usersWith({ microsoftTenant: 'common' })).toThrow('GUID');
    const told = usersWith({ microsoftTenant: HOME.toUpperCase() });
    expect([await opensIt(told, OTHER), await opensIt(told, HOME)]).toEqual([false, true]);
  });

  test('with no token, can be linked by hand', async () => {
    const { users } = await start(null);
    const { identityProvider, subject } = from(HOME);
    await users.linkIdentity('old', { identityProvider, subject });
    expect(await opensIt(users, HOME)).toBe(true);
  });
});
