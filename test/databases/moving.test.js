// The schemas are create-t3-app's own files, and the old libraries write the first rows themselves.
import { DrizzleAdapter } from '@auth/drizzle-adapter';
import { PrismaAdapter } from '@auth/prisma-adapter';
import { betterAuth } from 'better-auth';
import { drizzleAdapter } from 'better-auth/adapters/drizzle';
import { prismaAdapter } from 'better-auth/adapters/prisma';
import { UnsecuredJWT } from 'jose';
import { prismaStore } from 'trpc-essentials/prisma';
import { checkStore } from 'trpc-essentials/testing';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { createApp, SECRET } from '../support/app.js';
import { person } from '../support/records.js';
import { mariadb, postgres, sqlite } from './support/databases.js';
import { openDrizzle, schemaOfDocs } from './support/drizzle.js';
import { t3Template } from './support/load.js';
import { createTables, openPrisma } from './support/prisma.js';
import { MODELS_OF_DOCS } from './support/stores.js';

const DATABASES = { sqlite, postgres, mysql: mariadb };
const t3Schema = (name) => t3Template(`src/server/db/schema-drizzle/${name}.ts`);

// Each library as two functions: `add` signs someone up, and `find` gives the user of an account.

const authJs = (adapter) => ({
  async add(profile, provider, providerAccountId, id_token) {
    const { id } = await adapter.createUser({ ...profile, emailVerified: null });
    if (provider)
      await adapter.linkAccount({
        userId: id,
        type: 'oauth',
        provider,
        providerAccountId,
        id_token,
      });
    return id;
  },
  find: (provider, providerAccountId) => adapter.getUserByAccount({ provider, providerAccountId }),
});

async function betterAuthOn(database) {
  const options = { secret: SECRET, baseURL: 'http://localhost', telemetry: { enabled: false } };
  const { internalAdapter, adapter } = await betterAuth({ ...options, database }).$context;
  return {
    async add(profile, providerId = 'credential', accountId = profile.email, idToken) {
      const { id } = await internalAdapter.createUser(profile);
      await internalAdapter.linkAccount({ userId: id, providerId, accountId, idToken });
      return id;
    },
    async find(providerId, accountId) {
      const where = Object.entries({ providerId, accountId }).map(([field, value]) => ({
        field,
        value,
      }));
      return internalAdapter.findUserById(
        (await adapter.findOne({ model: 'account', where })).userId,
      );
    },
  };
}

/** The edits of docs/migrating.md. */
function withOurAdditions(schema, dialect) {
  const docs = schemaOfDocs(dialect);
  const sessions = docs.slice(docs.indexOf('export const essentialsSessions'));
  const roles = /^ {2}roles: .*/m.exec(docs)[0];
  const start = /export const users? = .*/.exec(schema)[0];
  const line = start.includes('(d)') ? roles : roles.replace('d.', '');
  return [
    line.includes(' json(') ? "import { json } from 'drizzle-orm/mysql-core';" : '',
    schema.replace(start, () => `${start}\n${line}`),
    schema.includes('createTable') ? sessions : sessions.replace('createTable', 'sqliteTable'),
  ].join('\n');
}

async function addPeople(library) {
  const image = 'https://example.com/ann.png';
  const idToken = new UnsecuredJWT({ tid: 't' }).encode();
  return {
    ann: await library.add({ name: 'Ann van Lee', email: 'ann@example.com', image }, 'mock', 'ann'),
    bySub: await library.add(
      { name: 'Sue', email: 'sue@example.com' },
      'microsoft-entra-id',
      'S-u',
      idToken,
    ),
    byOid: await library.add(
      { name: 'Oli', email: 'oli@example.com' },
      'microsoft',
      'oid-2',
      idToken,
    ),
    noProvider: await library.add({ name: 'Pat', email: 'pat@example.com' }),
  };
}

const atMicrosoft = (sub, oid, identityProvider = 'microsoft') =>
  person({ identityProvider, subject: `t:${oid}`, email: null, claims: { tid: 't', sub, oid } });

async function expectEveryoneToMove({ users, sessions }, library, ids) {
  const app = createApp({ users, sessions, claims: z.object({ image: z.string().nullish() }) });
  expect(await users.setRoles(ids.ann, ['admin'])).toBe(true);
  expect((await users.getUser(ids.ann)).email).toBeNull();
  const { user, token } = await app.login('ann');
  expect(user).toEqual({
    id: ids.ann,
    email: 'ann@example.com',
    firstName: 'Ann',
    lastName: 'van Lee',
    identityProvider: 'mock',
    roles: ['admin'],
    image: 'https://example.com/ann.png',
  });
  expect((await (await app.caller(token)).auth.refresh()).user).toEqual(user);

  const idOf = async (someone) => (await users.getOrCreateUser(someone)).id;
  expect(await idOf(atMicrosoft('S-u', 'oid-1'))).toBe(ids.bySub);
  expect(await idOf(atMicrosoft('of another registration', 'oid-1'))).toBe(ids.bySub);
  expect(await idOf(atMicrosoft('other', 'oid-2', 'microsoft-entra-id'))).toBe(ids.byOid);
  for (const stranger of [atMicrosoft('s-U', 'oid-3'), atMicrosoft('S-u', 'oid-2', 'sso')]) {
    expect(Object.values(ids)).not.toContain(await idOf(stranger));
  }

  for (const email of ['Ann@example.com', 'pat@example.com']) {
    await expect(idOf(person({ email }))).rejects.toMatchObject({
      code: 'CONFLICT',
      message: expect.stringMatching(/Sign in the way you did before.*link/),
    });
  }
  expect([await users.linkIdentity(ids.ann, person()), await idOf(person())]).toEqual([
    true,
    ids.ann,
  ]);

  const newcomer = person({ subject: 'new', email: 'new@example.com' });
  const id = await idOf(newcomer);
  expect(await library.find('google', 'new')).toMatchObject({
    id,
    name: 'Ann Lee',
    email: newcomer.email,
  });
  const unknown = { email: null, firstName: null, lastName: null };
  const nameless = person({ subject: 'nameless', unverifiedEmail: 'ann@example.com', ...unknown });
  expect(await users.getOrCreateUser(nameless)).toMatchObject(unknown);
  expect((await users.getOrCreateUser({ ...nameless, email: 'ann@example.com' })).email).toBeNull();
  const verified = await users.getOrCreateUser({ ...nameless, email: 'late@example.com' });
  expect((await users.getUser(verified.id)).email).toBe('late@example.com');

  await checkStore({ users, sessions });
  expect(app.events.filter(({ error }) => error)).toEqual([]);
}

test.each([
  ['auth', 'sqlite'],
  ['auth', 'postgres'],
  ['auth', 'mysql'],
  ['better-auth', 'sqlite'],
  ['better-auth', 'postgres'],
  ['better-auth', 'mysql'],
])('with-%s on Drizzle and %s: everyone keeps their ID and their data', async (kind, dialect) => {
  const database = await DATABASES[dialect]();
  const text = t3Schema(`with-${kind}-${dialect}`);
  const { db, schema, tables } = await openDrizzle(database, text);
  const provider = dialect === 'postgres' ? 'pg' : dialect;
  const library =
    kind === 'auth'
      ? authJs(DrizzleAdapter(db, { usersTable: tables.users, accountsTable: tables.accounts }))
      : await betterAuthOn(drizzleAdapter(db, { provider }));
  const ids = await addPeople(library);
  await db.insert(schema.posts).values({ name: 'Mine', createdById: ids.ann });

  const options = { from: schema };
  const store = (await openDrizzle(database, withOurAdditions(text, dialect), options)).store();
  await expectEveryoneToMove(store, library, ids);

  // Her post holds on to her, and she must not be left with no way in.
  await expect(store.users.deleteUser(ids.ann)).rejects.toThrow();
  expect((await store.users.getOrCreateUser(person())).id).toBe(ids.ann);
  await db.delete(schema.posts);
  expect(await store.users.deleteUser(ids.ann)).toBe(true);
});

test.each([
  ['auth', 'sqlite'],
  ['auth', 'mysql'],
  ['better-auth', 'postgres'],
])('with-%s on Prisma and %s: everyone keeps their ID and their data', async (kind, dialect) => {
  const database = await DATABASES[dialect]();
  const t3 = t3Template(`prisma/schema/with-${kind}.prisma`);
  const roles = /^ {2}roles .*/m.exec(MODELS_OF_DOCS)[0];
  const models =
    t3.slice(t3.indexOf('model Post')).replace('model User {', `$&\n${roles}`) +
    MODELS_OF_DOCS.slice(MODELS_OF_DOCS.indexOf('model EssentialsSession'));
  await createTables(database, models);
  const { prisma } = await openPrisma(database, models);
  const library =
    kind === 'auth'
      ? authJs(PrismaAdapter(prisma))
      : await betterAuthOn(prismaAdapter(prisma, { provider: 'postgresql' }));
  await expectEveryoneToMove(prismaStore(prisma), library, await addPeople(library));
});

test("the docs' tables go into the schema of a create-t3-app with no sign-in, under its prefix", async () => {
  const database = sqlite();
  const docs = schemaOfDocs('sqlite');
  const text =
    t3Schema('base-sqlite').replace('{ index,', '{ index, primaryKey,') +
    docs.slice(docs.indexOf('export const users'));
  const store = (await openDrizzle(database, text)).store();
  const { user } = await createApp(store).login('ann');
  expect(await database.query('select id from project1_user')).toEqual([{ id: user.id }]);
});
