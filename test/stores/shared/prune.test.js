import { Kysely, SqliteDialect } from 'kysely';
import Database from 'libsql';
import { sqlStore } from 'trpc-essentials/sql';
import { expect, onTestFinished, test, vi } from 'vitest';
import { createApp } from '../../support/app.js';
import { advance, deferred, HOUR, MINUTE } from '../../support/clock.js';
import { session } from '../../support/records.js';

async function start({ live = 0, ended = 0 }) {
  advance();
  const database = new Database(':memory:');
  const statements = [];
  const hooks = {};
  function log({ query }) {
    statements.push(query.sql);
    return hooks.after?.(query.sql);
  }
  const db = new Kysely({ dialect: new SqliteDialect({ database }), log });
  await sqlStore(db).migrate();
  const insert = database.prepare(
    "insert into essentials_sessions values (?, 'old', 0, 0, ?, null)",
  );
  for (let i = 0; i < live + ended; i++) {
    insert.run(crypto.randomUUID(), Date.now() + (i < live ? 100 * HOUR : -HOUR));
  }
  const count = (condition) =>
    database
      .prepare(`select id from essentials_sessions where user_id = 'old' and ${condition}`)
      .all().length;
  const left = () => ({
    live: count(`expires_at > ${Date.now()}`),
    ended: count(`expires_at <= ${Date.now()}`),
  });
  return { db, database, statements, hooks, left, sessions: sqlStore(db).sessions };
}

test('a login removes the sessions that have run out', async () => {
  const { db, left } = await start({ live: 5, ended: 20 });
  const { users, sessions } = sqlStore(db);
  await createApp({ users, sessions }).login('ann');
  expect(left()).toEqual({ live: 5, ended: 0 });
});

test('a backlog goes in bounded steps, and then logins are left in peace', async () => {
  const { sessions, left, statements } = await start({ live: 700, ended: 3000 });
  await sessions.create(session());
  expect(left().ended).toBeGreaterThanOrEqual(2000);
  for (let logins = 0; logins < 12; logins++) await sessions.create(session());
  expect(left()).toEqual({ live: 700, ended: 0 });
  statements.length = 0;
  await sessions.create(session());
  expect(statements.filter((text) => /^(select|delete)/.test(text))).toEqual([]);
});

test('a few among many live ones are reached in time', async () => {
  const { sessions, left } = await start({ live: 2000, ended: 10 });
  for (let minutes = 0; minutes < 6; minutes++) {
    await sessions.create(session());
    advance(MINUTE);
  }
  expect(left()).toEqual({ live: 2000, ended: 0 });
});

test('instances that serve one login each do not all stay on the first page', async () => {
  const { db, database, left } = await start({ live: 1000 });
  database.exec("insert into essentials_sessions values ('g', 'old', 0, 0, 0, null)");
  for (let starts = 0; starts < 60 && left().ended; starts++)
    await sqlStore(db).sessions.create(session());
  expect(left().ended).toBe(0);
});

test('prune() goes through the whole table', async () => {
  const { sessions, left } = await start({ live: 600, ended: 900 });
  expect([await sessions.prune(), left()]).toEqual([900, { live: 600, ended: 0 }]);
});

test('a session that has run out but is still touched stays', async () => {
  const { sessions } = await start({});
  const [lone, batched] = [session(), session()];
  for (const row of [lone, batched]) await sessions.create(row);
  advance(HOUR);
  expect(await sessions.list('ann', { limit: 5 })).toEqual([]);
  const { lastSeenAt, expiresAt } = session();
  expect(await sessions.touch(lone.id, { lastSeenAt, expiresAt })).toBe(true);
  expect(await sessions.touch.many([{ id: batched.id, lastSeenAt, expiresAt }])).toEqual([
    batched.id,
  ]);
  expect([await sessions.prune(), (await sessions.list('ann', { limit: 1 })).length]).toEqual([
    0, 1,
  ]);
});

test('a step that fails is reported, and the login passes', async () => {
  const { sessions, database } = await start({ ended: 1 });
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  database.exec(
    "create trigger keep before delete on essentials_sessions begin select raise(fail, 'no'); end",
  );
  await sessions.create(session());
  expect(warn.mock.calls).toEqual([[expect.stringContaining('could not be removed')]]);
});

test('a login does not wait for a step that hangs', async () => {
  const { sessions, hooks } = await start({ ended: 1 });
  const stuck = deferred();
  onTestFinished(() => stuck.resolve());
  hooks.after = (text) => text.startsWith('select') && stuck.promise;
  await expect(sessions.create(session())).resolves.toBeUndefined();
});
