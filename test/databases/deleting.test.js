import { AsyncLocalStorage } from 'node:async_hooks';
import { describe, expect, test } from 'vitest';
import { person, session } from '../support/records.js';
import { mariadb, postgres, sqlite } from './support/databases.js';
import { openDrizzle, schemaOfDocs } from './support/drizzle.js';
import { STORES } from './support/stores.js';

function deferred() {
  const result = {};
  result.promise = new Promise((resolve) => {
    result.resolve = resolve;
  });
  return result;
}

/** The manual's tables on PostgreSQL, and a way to choose the order of two calls' statements. */
async function start(change) {
  const database = await postgres();
  const text = change(schemaOfDocs('postgres'));
  const { db, store } = await openDrizzle(database, text, { driver: 'node-postgres' });
  const beforeStatement = new AsyncLocalStorage();
  const run = db.$client.query.bind(db.$client);
  db.$client.query = async (...args) => {
    await beforeStatement.getStore()?.();
    return run(...args);
  };

  /** Starts a call that waits before each statement. `step(n)` lets it run that many more. */
  function stepwise(call) {
    let atStatement = deferred();
    let permission;
    function wait() {
      permission = deferred();
      atStatement.resolve(false);
      return permission.promise;
    }
    const result = beforeStatement.run(wait, call).catch((error) => error);
    const isDone = () => Promise.race([result.then(() => true), atStatement.promise]);
    async function step(count = Infinity) {
      for (let i = 0; i < count && !(await isDone()); i++) {
        atStatement = deferred();
        permission.resolve();
      }
      return isDone();
    }
    return { step, result };
  }

  return { ...database, ...store(), stepwise };
}

const holdOnTo = async ({ query, dialect }, table, id) => {
  const [name, type] = dialect === 'mysql' ? [table, 'varchar(191)'] : [`"${table}"`, 'text'];
  const collation = dialect === 'mysql' && table === 'User' ? 'collate utf8mb4_unicode_ci' : '';
  await query(`create table if not exists post
    (author ${type}, foreign key (author) references ${name} (id)) ${collation}`);
  await query(`insert into post values ('${id}')`);
};

test('with no foreign key, a login during a deletion never locks the person out', async () => {
  const { users, query, stepwise } = await start((text) =>
    text.replace(/\.references\(.*\)/, '').replace('email: d.text()', '$&.unique()'),
  );
  for (let first = 1; first <= 5; first++) {
    for (let ofLogin = 1; ofLogin <= 9; ofLogin++) {
      for (const second of [1, 2, Infinity]) {
        const { id } = await users.getOrCreateUser(person());
        const deletion = stepwise(() => users.deleteUser(id));
        const login = stepwise(() => users.getOrCreateUser(person()));
        await deletion.step(first);
        await login.step(ofLogin);
        await deletion.step(second);
        await login.step();
        await deletion.step();
        expect(await deletion.result).toBe(true);

        const later = await users.getOrCreateUser(person());
        expect([later.id === id, later.email]).toEqual([false, 'ann@example.com']);
        expect(await query('select id from app_user')).toEqual([{ id: later.id }]);
      }
    }
  }
});

describe("a deletion that the app's foreign key refuses", () => {
  test.each(
    [
      ['sqlStore', 'essentials_users', [sqlite]],
      ['drizzleStore', 'app_user', [sqlite, postgres, mariadb]],
      ['prismaStore', 'User', [sqlite, postgres, mariadb]],
    ].flatMap(([name, table, makers]) => makers.map((make) => [name, make.name, make, table])),
  )('leaves the user signed in, with %s on %s', async (name, _, make, table) => {
    const database = await make();
    const { users, sessions } = await STORES[name](database);
    const { id } = await users.getOrCreateUser(person());
    const live = session({ userId: id });
    await sessions.create(live);
    await holdOnTo(database, table, id);
    await expect(users.deleteUser(id)).rejects.toThrow();
    expect(await sessions.list(id)).toEqual([live]);
    expect((await users.getOrCreateUser(person())).id).toBe(id);
  });

  test('never interrupts a session, and a login at any point costs the user nothing', async () => {
    const database = await start((text) => text);
    const { users, sessions, query, stepwise } = database;
    const { id } = await users.getOrCreateUser(person());
    const live = session({ userId: id });
    await sessions.create(live);
    await holdOnTo(database, 'app_user', id);
    for (let count = 1, isDone = false; !isDone; count++) {
      const deletion = stepwise(() => users.deleteUser(id));
      isDone = await deletion.step(count);
      expect(await sessions.list(id)).toEqual([live]);
      await users.getOrCreateUser(person());
      await deletion.step();
      expect(await deletion.result).toBeInstanceOf(Error);
      expect((await users.getOrCreateUser(person())).id).toBe(id);
      expect(await query('select id from app_user')).toEqual([{ id }]);
    }
    expect(await query('select id from app_essentials_session')).toEqual([{ id: live.id }]);
  });

  test.each([sqlite, postgres, mariadb].map((make) => [make.name, make]))(
    'is told from one that only the sessions refuse, on %s',
    async (_, make) => {
      const database = await make();
      const text = schemaOfDocs(database.dialect).replace(
        /(userId: .*notNull\(\)),/,
        '$1.references(() => users.id),',
      );
      const { users, sessions } = (await openDrizzle(database, text)).store();
      const { id } = await users.getOrCreateUser(person());
      const live = session({ userId: id });
      await sessions.create(live);
      await holdOnTo(database, 'app_user', id);
      await expect(users.deleteUser(id)).rejects.toThrow();
      expect(await sessions.list(id)).toEqual([live]);
      await database.query('delete from post');
      expect([await users.deleteUser(id), await sessions.list(id)]).toEqual([true, []]);
    },
  );
});
