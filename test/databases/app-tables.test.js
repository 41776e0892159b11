import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { withReplicas } from 'drizzle-orm/sqlite-core';
import { prismaStore } from 'trpc-essentials/prisma';
import { checkStore } from 'trpc-essentials/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { createApp } from '../support/app.js';
import { codeOf } from '../support/clients.js';
import { advance, MINUTE } from '../support/clock.js';
import { captureConsole } from '../support/console.js';
import { ROOT, SOURCES } from '../support/entries.js';
import { run } from '../support/processes.js';
import { person } from '../support/records.js';
import { d1, mariadb, postgres, sqlite } from './support/databases.js';
import { openDrizzle, schemaOfDocs } from './support/drizzle.js';
import { t3Template } from './support/load.js';
import { createTables, generate, openPrisma } from './support/prisma.js';
import { MODELS_OF_DOCS, STORES } from './support/stores.js';

const NAMES = {
  sqlStore: { users: 'essentials_users', sessions: 'essentials_sessions' },
  drizzleStore: { users: 'app_user', sessions: 'app_essentials_session' },
  prismaStore: { users: 'User', sessions: 'EssentialsSession' },
};

test.each(
  Object.keys(NAMES).flatMap((name) =>
    [sqlite, postgres, mariadb].map((make) => [name, make.name, make]),
  ),
)('%s on %s names a missing table or column, to the operator alone', async (name, _, make) => {
  const database = await make();
  const { users, sessions } = await STORES[name](database);
  const quoted = (table) => (database.dialect === 'mysql' ? table : `"${table}"`);
  const app = createApp({ users, sessions });
  const fix = {
    sqlStore: 'migrate()',
    drizzleStore: 'drizzle-kit push',
    prismaStore: 'prisma db push',
  }[name];

  for (const [change, missing] of [
    [`drop table ${quoted(NAMES[name].sessions)}`, NAMES[name].sessions],
    [`alter table ${quoted(NAMES[name].users)} drop column roles`, 'roles'],
  ]) {
    await database.query(change);
    const { code, message } = await app.login('ann').catch((error) => error);
    expect([code, message]).toEqual([
      'INTERNAL_SERVER_ERROR',
      expect.not.stringContaining(missing),
    ]);
    const { type, error } = app.events.at(-1);
    expect([type, error.name]).toEqual(['mistake', 'ConfigError']);
    for (const part of [missing, fix]) expect(error.message).toContain(part);
  }
});

describe('Drizzle', () => {
  async function start(change = (text) => text, database = sqlite(), options = {}) {
    const opened = await openDrizzle(database, change(schemaOfDocs(database.dialect)), options);
    return { ...database, ...opened };
  }
  const adding = (column) => (text) => text.replace('  roles:', `  ${column},\n  roles:`);

  test("the app's columns travel as claims, and no others do", async () => {
    const { store, query } = await start(
      adding(
        "plan: d.text('the_plan').notNull().default('free'), note: d.text().default('private')",
      ),
    );
    const app = createApp({ ...store(), claims: z.object({ plan: z.string() }) });
    const { user, token } = await app.login('ann');
    expect([user.plan, user.note]).toEqual(['free', undefined]);
    await query("update app_user set the_plan = 'pro'");
    advance(MINUTE);
    expect((await (await app.caller(token)).whole()).user.plan).toBe('pro');
  });

  test('with a unique address, a newcomer is refused and a known person keeps their own', async () => {
    const { store, query } = await start((text) => text.replace('email: d.text()', '$&.unique()'));
    const { users } = store();
    await users.getOrCreateUser(person());
    expect(await codeOf(users.getOrCreateUser(person({ subject: '2' })))).toBe('CONFLICT');
    expect(await query('select id from app_user')).toHaveLength(1);
    await users.getOrCreateUser(person({ subject: '2', email: 'bob@example.com' }));
    expect(await users.getOrCreateUser(person({ subject: '2', firstName: 'Bob' }))).toMatchObject({
      email: 'bob@example.com',
      firstName: 'Bob',
    });
  });

  test('with a unique address, logins at once of a newcomer are all refused', async () => {
    const unique = (text) => text.replace('email: d.text()', '$&.unique()');
    const { store, query } = await start(unique, await postgres());
    const { users } = store();
    await users.getOrCreateUser(person());
    for (const subject of 'abcde') {
      const logins = [1, 2, 3, 4].map(() => codeOf(users.getOrCreateUser(person({ subject }))));
      expect(await Promise.all(logins)).toEqual(Array(4).fill('CONFLICT'));
    }
    const all = 'select 1 from app_user full join app_account on "userId" = id';
    expect(await query(all)).toHaveLength(1);
  });

  test('a first login that was cut off is finished by the next, also with no address', async () => {
    const { store, query } = await start((text) => text.replace('email: d.text()', '$&.unique()'));
    const { users } = store();
    const { id } = await users.getOrCreateUser(person());
    await query(`update app_user set email = id || '@unfinished.invalid'`);
    expect(await users.getOrCreateUser(person({ email: null }))).toMatchObject({ id, email: null });
    await users.getOrCreateUser(person({ subject: '2' }));
    expect(await users.getOrCreateUser(person())).toMatchObject({ id, email: null });
  });

  test("the app's defaults and generated columns hold from the first login", async () => {
    const columns = `createdAt: d.integer().default(7),
      shout: d.text().generatedAlwaysAs(sql\`upper(email)\`)`;
    const { store } = await start((text) =>
      adding(columns)(`import { sql } from 'drizzle-orm';\n${text}`).replace(
        /(roles: .*),/,
        "$1.notNull().default(['member']),",
      ),
    );
    expect(await store().users.getOrCreateUser(person())).toMatchObject({
      createdAt: 7,
      roles: ['member'],
      shout: 'ANN@EXAMPLE.COM',
    });
  });

  test('on D1, a column that was not migrated is named, and not read as its own name', async () => {
    const { store, query } = await start(adding('plan: d.text()'), await d1(), { driver: 'd1' });
    const { users } = store();
    const { id } = await users.getOrCreateUser(person());
    await query('alter table app_user drop column plan');
    await expect(users.getUser(id)).rejects.toThrow(/lacks a table or a column.*plan/);
  });

  test('a short column for IDs is refused at start-up, and a short one for addresses works', async () => {
    const withColumn = (column, definition) => async () =>
      start(
        (text) => text.replace(`${column}: d.text()`, `${column}: ${definition}`),
        await postgres(),
      );
    const shortIds = await withColumn('id', 'd.varchar({ length: 30 })')();
    expect(shortIds.store).toThrow('`id` of the table `app_user` holds 30 characters');
    const { users } = (await withColumn('email', 'd.varchar({ length: 40 }).notNull()')()).store();
    for (const email of ['ann@example.com', null]) {
      expect((await users.getOrCreateUser(person({ subject: `${email}`, email }))).email).toBe(
        email,
      );
    }
  });

  test('a table that is not in utf8mb4 is a mistake that says so', async () => {
    const { store, query } = await start(undefined, await mariadb());
    await query('alter table app_user modify lastName text character set latin1');
    await expect(store().users.getOrCreateUser(person({ lastName: '李' }))).rejects.toThrow(
      'utf8mb4',
    );
  });

  test('a key in another case style gets a warning', async () => {
    const printed = captureConsole();
    (await start((text) => text.replace('firstName:', 'first_name:'))).store();
    expect(printed).toEqual([expect.stringMatching(/ignores `first_name`.*`firstName`/)]);
  });

  test('UUID columns serve as IDs', async () => {
    const { store } = await start(
      (text) => text.replace(/\b(id|userId): d.text/g, '$1: d.uuid'),
      await postgres(),
    );
    const { users, sessions } = store();
    await checkStore({ users, sessions });
    const { id } = await users.getOrCreateUser(person());
    expect([
      await users.getUser('no UUID'),
      await users.setRoles('no UUID', []),
      await users.deleteUser('no UUID'),
      await sessions.revoke(id, 'no UUID'),
    ]).toEqual([null, false, false, []]);
  });

  test('a required column that nobody fills is named', async () => {
    const { store } = await start(adding('team: d.text().notNull()'));
    await expect(store().users.getOrCreateUser(person())).rejects.toThrow(
      /app_user.team.*Give it a default/,
    );
  });

  test('roles may be text, or missing; anything but a list in them is a mistake', async () => {
    const asText = await start((text) => text.replace(/roles: .*/, 'roles: d.text(),'));
    const { users } = asText.store();
    const { id } = await users.getOrCreateUser(person());
    await users.setRoles(id, ['a']);
    expect((await users.getUser(id)).roles).toEqual(['a']);
    await asText.query("update app_user set roles = 'superadmin'");
    await expect(users.getUser(id)).rejects.toThrow('must be a list');

    const without = (await start((text) => text.replace(/roles: .*/, ''))).store().users;
    const user = await without.getOrCreateUser(person());
    expect(user.roles).toEqual([]);
    await expect(without.setRoles(user.id, ['a'])).rejects.toThrow('no column `roles`');
  });

  test('a user who was deleted by hand, with no foreign key, starts afresh', async () => {
    const { store, query } = await start((text) => text.replace(/\.references\(.*\)/, ''));
    const { users } = store();
    await users.setRoles((await users.getOrCreateUser(person())).id, ['admin']);
    await query('delete from app_user');
    expect((await users.getOrCreateUser(person())).roles).toEqual([]);
  });

  test('a replica is never asked', async () => {
    const [primary, replica] = [await start(), await start()];
    const { users } = primary.drizzleStore(withReplicas(primary.db, [replica.db]), primary.tables);
    await users.getOrCreateUser(person());
    expect(replica.statements).toEqual([]);
  });

  test('the wrong tables are refused at start-up', async () => {
    const { store, schema, drizzleStore } = await openDrizzle(
      sqlite(),
      t3Template('src/server/db/schema-drizzle/with-better-auth-sqlite.ts'),
    );
    expect(() => store()).toThrow('needs a Drizzle table as `sessions`');
    expect(() => store({ sessions: schema.session })).toThrow(
      /`session` has no column `lastSeenAt`/,
    );
    expect(() => store({ sessions: schema.session, users: schema.posts })).toThrow(
      /`id` of another type/,
    );
    expect(() => drizzleStore(schema, {})).toThrow('what `drizzle()` gave you');
  });
});

describe('Prisma', () => {
  const MODELS = MODELS_OF_DOCS.replace('EssentialsSession', 'Device').replace(
    /email +String\?/,
    'email String\n  plan String @default("free")\n  isClosed Boolean @default(false)',
  );

  async function start() {
    const database = sqlite();
    await createTables(database, MODELS);
    return (await openPrisma(database, MODELS)).prisma;
  }

  test('models may have other names, further fields and a required address', async () => {
    const prisma = await start();
    expect(() => prismaStore(prisma)).toThrow(
      /no model `prisma.essentialsSession`.*option `sessions`/,
    );
    const store = prismaStore(prisma, { sessions: 'device' });
    const { user } = await createApp({ ...store, claims: z.object({ plan: z.string() }) }).login(
      'ann',
    );
    expect(user).toMatchObject({ plan: 'free', email: 'ann@example.com' });
    expect((await store.users.getOrCreateUser(person({ email: null }))).email).toBeNull();
  });

  test('a slip in the options is named', async () => {
    const [prisma, printed] = [await start(), captureConsole()];
    prismaStore(prisma, { sessions: 'device', user: 'member' });
    expect(printed).toEqual([expect.stringContaining('Did you mean `users`?')]);
    expect(() => prismaStore(prisma, { users: prisma.user })).toThrow('the name of a model');
  });

  test.each([
    ['String[]', 'text[]'],
    ['Role[]', '"Role"[]'],
  ])('on PostgreSQL, roles may be a %s', async (type, sqlType) => {
    const database = await postgres();
    await createTables(database, MODELS_OF_DOCS);
    await database.query(`create type "Role" as enum ('admin');
      alter table "User" drop column roles, add column roles ${sqlType}`);
    const models = `${MODELS_OF_DOCS.replace('Json?', type)}\nenum Role {\n  admin\n}`;
    const { users } = prismaStore((await openPrisma(database, models)).prisma);
    const { id, roles } = await users.getOrCreateUser(person());
    await users.setRoles(id, ['admin']);
    expect([roles, (await users.getUser(id)).roles]).toEqual([[], ['admin']]);
  });

  test('a user whom an extension hides does not get a second account', async () => {
    const findMany = ({ args, query }) =>
      query({ ...args, where: { ...args.where, isClosed: false } });
    const prisma = (await start()).$extends({ query: { user: { findMany } } });
    const { users } = prismaStore(prisma, { sessions: 'device' });
    const { id } = await users.getOrCreateUser(person());
    await prisma.user.update({ where: { id }, data: { isClosed: true } });
    expect([await codeOf(users.getOrCreateUser(person())), await users.getUser(id)]).toEqual([
      'FORBIDDEN',
      null,
    ]);
  });

  test("the user has the type of the app's model", async () => {
    const { directory, remove } = await generate('sqlite', MODELS);
    onTestFinished(remove);
    writeFileSync(
      join(directory, 'app.ts'),
      `import { prismaStore } from '${SOURCES['trpc-essentials/prisma'].replace(/ts$/, 'js')}';
      import type { PrismaClient } from './client/client.js';
      declare const prisma: PrismaClient;
      const user = await prismaStore(prisma, { sessions: 'device' }).users.getUser('');
      export const known: [string, string[]] | null = user && [user.plan, user.roles];
      // @ts-expect-error
      user?.other;
      prismaStore(prisma, { newUser: () => ({ plan: 'pro' }), onSignUp: ({ plan }) => plan.length });
      // @ts-expect-error
      prismaStore(prisma, { newUser: () => ({ plan: 1 }) });`,
    );
    const options =
      '--noEmit --strict --skipLibCheck --target es2023 --module preserve --types node --allowImportingTsExtensions';
    const tsc = join(ROOT, 'node_modules/.bin/tsc');
    expect(await run(tsc, [...options.split(' '), join(directory, 'app.ts')])).toBe('');
  });
});
