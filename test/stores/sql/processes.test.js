import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import Database from 'libsql';
import { expect, test } from 'vitest';
import { bundle } from '../../support/bundle.js';
import { scratchDirectory } from '../../support/database.js';

test('processes that share a SQLite file migrate it together and lose no write', async () => {
  const file = join(scratchDirectory(), 'shared.db');
  const script = await bundle(`
    import { Kysely, SqliteDialect } from 'kysely';
    import Database from 'libsql';
    import { sqlStore } from 'trpc-essentials/sql';
    const dialect = new SqliteDialect({ database: new Database(process.argv[2]) });
    const { users, sessions, migrate } = sqlStore(new Kysely({ dialect }));
    await migrate();
    for (let i = 0; i < 30; i++) {
      const { id } = await users.getOrCreateUser({ identityProvider: 'p', subject: String(i) });
      const times = { createdAt: 1, lastSeenAt: 1, expiresAt: 1 };
      await sessions.create({ id: crypto.randomUUID(), userId: id, userAgent: null, ...times });
    }`);
  await Promise.all([1, 2, 3].map(() => promisify(execFile)(process.execPath, [script, file])));
  const count = (table) =>
    new Database(file).prepare(`select * from essentials_${table}`).all().length;
  expect([count('users'), count('sessions')]).toEqual([30, 90]);
});
