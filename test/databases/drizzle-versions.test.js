import { checkStore } from 'trpc-essentials/testing';
import { describe, expect, test } from 'vitest';
import { captureConsole } from '../support/console.js';
import { person } from '../support/records.js';
import { d1, mariadb, postgres, sqlite } from './support/databases.js';
import { DRIZZLE_VERSIONS, openDrizzle, schemaOfDocs } from './support/drizzle.js';

// Drizzle describes a column differently from one version to the next, so each version gets every
// type and mode that one of the store's columns could have.

const DATABASES = { postgres, mysql: mariadb, sqlite };

const TIME_COLUMNS = {
  postgres: [
    'timestamp()',
    "timestamp({ mode: 'string' })",
    "timestamp({ mode: 'string', precision: 3, withTimezone: true })",
    'date()',
    "date({ mode: 'date' })",
  ],
  mysql: [
    'timestamp()',
    "timestamp({ mode: 'string' })",
    'datetime()',
    "datetime({ mode: 'string', fsp: 3 })",
    'date()',
    "date({ mode: 'string' })",
  ],
  sqlite: ["integer({ mode: 'timestamp' })", "integer({ mode: 'timestamp_ms' })"],
};

/** Other types for the columns of the docs' schema. `times` are those of a session. */
const VARIANTS = {
  postgres: [
    { ids: 'uuid()', roles: 'jsonb()', times: "bigint({ mode: 'bigint' })" },
    { ids: 'char({ length: 36 })', roles: 'json()', times: "bigint({ mode: 'string' })" },
    { ids: 'varchar({ length: 36 })', roles: 'varchar({ length: 9 }).array()' },
    { roles: 'text()' },
  ],
  mysql: [
    { ids: 'char({ length: 36 })', roles: 'text()', times: "bigint({ mode: 'bigint' })" },
    { times: "bigint({ mode: 'string', unsigned: true })" },
  ],
  sqlite: [{ ids: 'text({ length: 36 })', roles: 'text()' }, { roles: "blob({ mode: 'json' })" }],
};
const COLUMNS = { ids: 'id|userId', roles: 'roles', times: 'createdAt|lastSeenAt|expiresAt' };

function schemaWith(dialect, variant) {
  let schema = schemaOfDocs(dialect);
  for (const [kind, type] of Object.entries(variant)) {
    const column = new RegExp(`\\b(${COLUMNS[kind]}): d\\.\\w+\\(.*?\\)(\\.array\\(\\))?`, 'g');
    expect(schema).toMatch(column);
    schema = schema.replace(column, `$1: d.${type}`);
  }
  return schema;
}

const byDialect = (table) =>
  Object.entries(table).flatMap(([dialect, rows]) => rows.map((row) => [dialect, row]));

describe.each(DRIZZLE_VERSIONS)('%s', (orm) => {
  async function expectToPass(database, schema, driver) {
    const printed = captureConsole();
    await checkStore((await openDrizzle(database, schema, { orm, driver })).store());
    expect(printed).toEqual([]);
  }

  /** Signs a person up on the docs' schema, whose user table has these further columns. */
  async function signUp(dialect, columns) {
    const schema = schemaOfDocs(dialect).replace('  roles:', `  ${columns},\n  roles:`);
    const { store } = await openDrizzle(await DATABASES[dialect](), schema, { orm });
    return store().users.getOrCreateUser(person());
  }

  // contract.test.js has these, and more drivers, for the version that we develop on.
  if (orm !== 'drizzle-orm') {
    test.each([
      ['postgres-js', postgres],
      ['node-postgres', postgres],
      ['mysql2', mariadb],
      ['libsql', sqlite],
      ['d1', d1],
    ])("the docs' schema keeps the contract with %s", async (driver, makeDatabase) => {
      const database = await makeDatabase();
      await expectToPass(database, schemaOfDocs(database.dialect), driver);
    });
  }

  test.each(byDialect(VARIANTS))('on %s, %j keeps the contract', async (dialect, variant) => {
    await expectToPass(await DATABASES[dialect](), schemaWith(dialect, variant));
  });

  test.each(byDialect(TIME_COLUMNS))('on %s, %s gets the present time', async (dialect, type) => {
    const user = await signUp(dialect, `createdAt: d.${type}.notNull(), emailVerified: d.${type}`);
    const hours = type.startsWith('date(') ? 48 : 15;
    for (const value of [user.createdAt, user.emailVerified]) {
      // A time without a zone is parsed here as local time.
      expect(Math.abs(new Date(value) - Date.now())).toBeLessThan(hours * 3_600_000);
    }
  });

  test.each([
    ['postgres', "bigint({ mode: 'bigint' })", 'boolean()'],
    ['mysql', "bigint({ mode: 'number' })", 'boolean()'],
    ['sqlite', 'integer()', "integer({ mode: 'boolean' })"],
  ])('on %s, a time may be %s or text, and a flag %s', async (dialect, integer, flag) => {
    const user = await signUp(
      dialect,
      `createdAt: d.${integer}.notNull(), updatedAt: d.text().notNull(), emailVerified: d.${flag}`,
    );
    for (const time of [Number(user.createdAt), Date.parse(user.updatedAt)]) {
      expect(Math.abs(time - Date.now())).toBeLessThan(3_600_000);
    }
    expect(user.emailVerified).toBe(true);
  });

  test.each([
    ['postgres', 'integer()'],
    ['mysql', 'int()'],
    ['sqlite', 'real()'],
  ])('on %s, a required time in %s, whose unit is unknown, is named', async (dialect, type) => {
    await expect(signUp(dialect, `createdAt: d.${type}.notNull()`)).rejects.toThrow(
      /createdAt.*Give it a default/,
    );
  });
});
