// What apps put between the store and their rows: Prisma's extensions, caches and indexes.
import { prismaStore } from 'trpc-essentials/prisma';
import { describe, expect, test } from 'vitest';
import { createApp } from '../support/app.js';
import { codeOf } from '../support/clients.js';
import { captureConsole } from '../support/console.js';
import { person, session } from '../support/records.js';
import { mariadb, postgres, sqlite } from './support/databases.js';
import { openDrizzle, schemaOfDocs } from './support/drizzle.js';
import { migratedTables } from './support/migrated.js';
import { createTables, openPrisma } from './support/prisma.js';
import { MODELS_OF_DOCS } from './support/stores.js';

const mistake = (pattern) => ({ name: 'ConfigError', message: expect.stringMatching(pattern) });

async function startPrisma(models) {
  const database = sqlite();
  await createTables(database, models);
  return { ...database, ...(await openPrisma(database, models)) };
}

describe('with a soft-delete extension', () => {
  const MODELS = MODELS_OF_DOCS.replace(/^model .*/gm, '$&\n  deletedAt DateTime?').replace(
    /email +String\?/,
    '$& @unique',
  );

  function softDeleting(prisma, names) {
    const findMany = ({ args, query }) =>
      query({ ...args, where: { ...args.where, deletedAt: null } });
    const methodsOf = (name) => ({
      findMany,
      deleteMany: ({ args }) =>
        prisma[name].updateMany({ ...args, data: { deletedAt: new Date() } }),
    });
    const query = Object.fromEntries(names.map((name) => [name, methodsOf(name)]));
    return prismaStore(prisma.$extends({ query }));
  }

  test('a person whose account is hidden gets no second user', async () => {
    const { prisma } = await startPrisma(MODELS);
    const { users } = softDeleting(prisma, ['account']);
    const ann = person({ email: null });
    await users.getOrCreateUser(ann);
    await prisma.account.updateMany({ data: { deletedAt: new Date() } });
    await expect(users.getOrCreateUser(ann)).rejects.toMatchObject(mistake(/soft delete/));
    expect([await prisma.user.count(), await prisma.account.count()]).toEqual([1, 1]);
  });

  test("a deleted user's address is explained, and free once it is cleared", async () => {
    const [{ prisma }, printed] = [await startPrisma(MODELS), captureConsole()];
    const { users } = softDeleting(prisma, ['user']);
    const { id } = await users.getOrCreateUser(person());
    expect([await users.deleteUser(id), await users.getUser(id)]).toEqual([true, null]);
    expect(await codeOf(users.getOrCreateUser(person()))).toBe('CONFLICT');
    expect(printed).toEqual([expect.stringMatching(/soft delete.*clear the address/)]);
    await prisma.user.update({ where: { id }, data: { email: null } });
    expect((await users.getOrCreateUser(person())).email).toBe('ann@example.com');
  });

  test('a revoked session stays revoked', async () => {
    const { sessions } = softDeleting((await startPrisma(MODELS)).prisma, ['essentialsSession']);
    const live = session();
    await sessions.create(live);
    expect(await sessions.touch(live.id, live)).toBe(true);
    await sessions.revoke(live.userId);
    expect([await sessions.touch(live.id, live), await sessions.touch.many([live])]).toEqual([
      false,
      [],
    ]);
  });

  test("a model without the extension's field is a mistake, not an outage", async () => {
    captureConsole();
    const app = createApp(softDeleting((await startPrisma(MODELS_OF_DOCS)).prisma, ['account']));
    expect(await codeOf(app.login('ann'))).toBe('INTERNAL_SERVER_ERROR');
    expect(app.events.at(-1)).toMatchObject({
      type: 'mistake',
      error: mistake(/prisma\.account.*`deletedAt`.*extension/),
    });
  });
});

describe.each([sqlite, postgres, mariadb].map((make) => [make.name, make]))(
  'with a unique name on %s',
  (_, make) => {
    const namesake = (subject) =>
      person({
        subject,
        email: `${subject}@example.com`,
        picture: `https://example.com/${subject}`,
      });

    test('a namesake gets a user with all but the name, and so do logins at once', async () => {
      const { users } = await migratedTables('auth', await make(), (text) =>
        text.replace(/(export const users.*?name: d\.\w+\(.*?\))/s, '$1.unique()'),
      );
      const atOnce = await Promise.all([1, 2, 3].map(() => users.getOrCreateUser(namesake('a'))));
      expect(new Set(atOnce.map(({ id }) => id)).size).toBe(1);
      expect((await users.getOrCreateUser(namesake('a'))).name).toBe('Ann Lee');
      const expected = { name: null, email: 'b@example.com', image: 'https://example.com/b' };
      const first = await users.getOrCreateUser(namesake('b'));
      expect(first).toMatchObject(expected);
      expect(await users.getOrCreateUser(namesake('b'))).toEqual(first);
    });

    test('a name that is also required is a mistake that names it', async () => {
      const database = await make();
      const type = database.dialect === 'mysql' ? 'varchar({ length: 100 })' : 'text()';
      const text = schemaOfDocs(database.dialect).replace(
        '  roles:',
        `  name: d.${type}.notNull().unique(),\n$&`,
      );
      const { users } = (await openDrizzle(database, text)).store();
      // The second takes the empty name.
      for (const subject of 'ab') await users.getOrCreateUser(namesake(subject));
      await expect(users.getOrCreateUser(namesake('c'))).rejects.toMatchObject(
        mistake(/unique column.*name.*Make it optional/),
      );
    });
  },
);

describe('with reads that are cached', () => {
  async function start() {
    const database = await postgres();
    const { db, store } = await openDrizzle(database, schemaOfDocs('postgres'), {
      driver: 'node-postgres',
    });
    const cache = new Map();
    const run = db.$client.query.bind(db.$client);
    db.$client.query = (statement, values) => {
      if (!statement.text.startsWith('select')) return run(statement, values);
      const key = JSON.stringify([statement.text, values]);
      if (!cache.has(key)) cache.set(key, run(statement, values));
      return cache.get(key);
    };
    return { ...database, ...store(), cache };
  }

  test.each(['ann@example.com', null])(
    'a person with the address %s gets one user',
    async (email) => {
      const { users, query, cache } = await start();
      const logIn = () => users.getOrCreateUser(person({ email })).catch((error) => error);
      expect(await logIn()).toMatchObject(email ? mistake(/query cache/) : { email });
      expect(await logIn()).toMatchObject(mistake(/query cache/));
      cache.clear();
      expect(await query('select id, email from app_user')).toEqual([
        { id: (await logIn()).id, email },
      ]);
    },
  );
});
