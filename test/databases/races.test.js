import { setTimeout } from 'node:timers/promises';
import pg from 'pg';
import { describe, expect, test } from 'vitest';
import { person, session } from '../support/records.js';
import { closing, mariadb, postgres, sqlite } from './support/databases.js';
import { openDrizzle, schemaOfDocs } from './support/drizzle.js';
import { t3Template } from './support/load.js';
import { STORES } from './support/stores.js';

const BATCHING = ['sqlStore', 'drizzleStore', 'prismaStore'].flatMap((name) =>
  [postgres, mariadb].map((make) => [name, make.name, make]),
);

test.each(BATCHING)(
  '%s on %s: batches in any order and a logout everywhere all get through',
  async (name, _, make) => {
    const { sessions } = await STORES[name](await make());
    for (let round = 0; round < 3; round++) {
      const rows = Array.from({ length: 100 }, (_, i) =>
        session({ userId: i % 2 ? 'ann' : 'bob' }),
      );
      await Promise.all(rows.map(sessions.create));
      const touch = (list) => sessions.touch.many(list.map(({ id }) => session({ id })));
      const [one, revoked, other] = await Promise.all([
        touch(rows),
        sessions.revoke('ann'),
        touch(rows.toReversed()),
        touch(rows),
      ]);
      const bobs = rows.filter(({ userId }) => userId === 'bob').map(({ id }) => id);
      expect(revoked).toHaveLength(50);
      expect([one, other]).toEqual(Array(2).fill(expect.arrayContaining(bobs)));
      expect((await touch(rows)).sort()).toEqual(bobs.sort());
    }
  },
);

test.each(['sqlStore', 'drizzleStore'])(
  '%s on PostgreSQL: a batch waits for no lock, so it cannot deadlock',
  async (name) => {
    const database = await postgres();
    const { sessions } = await STORES[name](database);
    const rows = [session({ id: 'held' }), session({ id: 'free' })];
    for (const row of rows) await sessions.create(row);
    const other = closing(new pg.Client(database.url));
    await other.connect();
    const table = name === 'sqlStore' ? 'essentials_sessions' : 'app_essentials_session';
    await other.query(`begin; delete from ${table} where id = 'held'`);
    expect((await sessions.touch.many(rows)).sort()).toEqual(['free', 'held']);
    await other.query('commit');
    expect(await sessions.touch.many(rows)).toEqual(['free']);
  },
);

describe('on tables where an address is required and unique', () => {
  async function start() {
    const database = await postgres();
    const docs = schemaOfDocs('postgres');
    const text =
      t3Template('src/server/db/schema-drizzle/with-better-auth-postgres.ts') +
      docs.slice(docs.indexOf('export const essentialsSessions'));
    const { db, store } = await openDrizzle(database, text, { driver: 'node-postgres' });
    return { ...database, pool: db.$client, users: store().users };
  }

  test.each(['before it arrives', 'after it has run', 'for good'])(
    'a first login whose connection fails at any statement, %s, can be tried again',
    async (when) => {
      const { pool, users, query } = await start();
      const run = pool.query.bind(pool);
      let failures = 0;
      for (let failAt = 0; failAt === failures; failAt++) {
        const ann = person({ subject: `${failAt}`, email: `${failAt}@example.com` });
        let count = 0;
        pool.query = async (...args) => {
          const fails = when === 'for good' ? count++ >= failAt : count++ === failAt;
          const result = !fails || when === 'after it has run' ? await run(...args) : undefined;
          if (fails) throw new Error('The connection is lost.');
          return result;
        };
        await users.getOrCreateUser(ann).catch(() => failures++);
        pool.query = run;
        const { id, email } = await users.getOrCreateUser(ann);
        expect([email, (await users.getOrCreateUser(ann)).id]).toEqual([ann.email, id]);
      }
      expect(failures).toBeGreaterThan(4);
      const strays = await query(
        'select email from "user" where id not in (select user_id from account)',
      );
      const blank = { email: expect.stringMatching(/@unfinished.invalid$/) };
      expect(strays).toEqual(when === 'before it arrives' ? [] : [blank]);
    },
  );

  test('of two people who come with one address at once, one gets it and the other leaves nothing', async () => {
    const { users, query } = await start();
    const logins = ['a', 'b'].map((subject) => users.getOrCreateUser(person({ subject })));
    const results = await Promise.all(
      logins.map((login) =>
        login.then(
          ({ email }) => email,
          ({ code }) => code,
        ),
      ),
    );
    expect(results.sort()).toEqual(['CONFLICT', 'ann@example.com']);
    expect(
      [await query('select 1 from "user"'), await query('select 1 from account')].flat(),
    ).toHaveLength(2);
  });

  test('when both also log in several times at once, no login gives a user who is then deleted', async () => {
    const { users, query } = await start();
    await users.getOrCreateUser(person());
    for (let round = 0; round < 5; round++) {
      const email = `${round}@example.com`;
      const subjects = ['a', 'b', 'a', 'b', 'a', 'b'].map((name) => name + round);
      const logins = subjects.map((subject) => users.getOrCreateUser(person({ subject, email })));
      const results = await Promise.all(
        logins.map((login) =>
          login.then(
            ({ id }) => id,
            ({ code }) => code,
          ),
        ),
      );
      const [{ id }] = await query(`select id from "user" where email = '${email}'`);
      const winner = subjects[results.indexOf(id)];
      expect(results).toEqual(subjects.map((subject) => (subject === winner ? id : 'CONFLICT')));
      expect(results).toContain(id);
    }
    const rows = await query('select 1 from "user" full join account on user_id = "user".id');
    expect(rows).toHaveLength(6);
  });

  test('first logins at once leave one user and one account', async () => {
    const { users, query } = await start();
    await Promise.all(Array.from({ length: 10 }, () => users.getOrCreateUser(person())));
    expect(
      await query('select email from "user" full join account on user_id = "user".id'),
    ).toEqual([{ email: 'ann@example.com' }]);
  });
});

describe('on a libsql file', () => {
  async function start() {
    const database = sqlite();
    const { db, store } = await openDrizzle(database, schemaOfDocs('sqlite'));
    // This has the client open further connections.
    await Promise.all([1, 2, 3].map(() => db.$client.execute('select 1')));
    return { ...database, db, ...store() };
  }

  test('logins wait for a lock that their own process holds', async () => {
    const { users, query } = await start();
    await query('begin immediate');
    const logins = ['a', 'b'].map((subject) => users.getOrCreateUser(person({ subject })));
    await setTimeout(300);
    await query('commit');
    await Promise.all(logins);
    expect(await query('select id from app_user')).toHaveLength(2);
  });

  test('a lock that outlasts a write costs no later one', async () => {
    const { sessions, query } = await start();
    await query('begin immediate');
    await expect(sessions.create(session())).rejects.toThrow('locked');
    await query('commit');
    await sessions.create(session());
    expect(await query('select id from app_essentials_session')).toHaveLength(1);
  });

  test("a logout after the app's own statement has met a lock is committed, or throws", async () => {
    const { db, sessions, query } = await start();
    await sessions.create(session());
    await query('begin immediate');
    await expect(db.$client.execute('delete from app_user')).rejects.toThrow('locked');
    await query('commit');
    const revoked = await sessions.revoke('ann').catch(() => []);
    expect(await query('select id from app_essentials_session')).toHaveLength(1 - revoked.length);
  });
});
