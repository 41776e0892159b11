// What src/compat assumes of Drizzle, at both ends of both of its ranges. drizzle-versions.test.js has
// every type of column that a store can meet.
import { describe, expect, test } from 'vitest';
import { person } from '../../support/records.js';
import { d1, sqlite } from '../support/databases.js';
import { DRIZZLE_VERSIONS, openDrizzle, schemaOfDocs } from '../support/drizzle.js';
import { load } from '../support/load.js';

describe.each(DRIZZLE_VERSIONS)('%s', (orm) => {
  const loadColumns = () =>
    load(
      `import * as d from 'drizzle-orm/pg-core';
      export { npmVersion } from 'drizzle-orm/version';
      export * from '../../src/compat/drizzle-columns.ts';
      export const table = d.pgTable('sample', {
        string: d.uuid('string'),
        array: d.text('array').array(),
        json: d.jsonb('json'),
        date: d.timestamp('date'),
        boolean: d.boolean('boolean'),
        number: d.integer('number'),
        bigint: d.bigint('bigint', { mode: 'bigint' }),
        custom: d.customType({ dataType: () => 'citext' })('custom'),
      });`,
      { 'drizzle-orm': orm },
    );

  test("a column reports its dialect and its values' type", async () => {
    const { table, valueTypeOf, columnClassOf } = await loadColumns();
    for (const type of [
      'string',
      'array',
      'json',
      'date',
      'boolean',
      'number',
      'bigint',
      'custom',
    ]) {
      expect(valueTypeOf(table[type])).toBe(type);
      expect(columnClassOf(table[type])).toMatch(/^Pg/);
    }
  });

  test('a column that is described in another way is refused, with the version', async () => {
    const { table, valueTypeOf, columnClassOf, generatedDefaultOf, npmVersion } =
      await loadColumns();
    const refusal = (member) => new RegExp(`drizzle-orm ${npmVersion}: .*\`${member}\``);
    const changed = (members) => ({ ...table.array, ...members });
    expect(() => valueTypeOf(changed({ dataType: undefined }))).toThrow(refusal('dataType'));
    expect(() => valueTypeOf(changed({ dataType: 'list' }))).toThrow(refusal('dataType'));
    expect(() => columnClassOf(changed({ columnType: undefined }))).toThrow(refusal('columnType'));
    expect(() => generatedDefaultOf({ name: 'id' })).toThrow(refusal('defaultFn'));
    if (npmVersion.startsWith('0.')) return;
    expect(() => valueTypeOf(changed({ dimensions: undefined }))).toThrow(refusal('dimensions'));
  });

  test('on D1, a column that the database lacks is an error and not a string', async () => {
    const database = await d1();
    const { store } = await openDrizzle(database, schemaOfDocs('sqlite'), { orm, driver: 'd1' });
    const { id } = await store().users.getOrCreateUser(person());
    await database.query('alter table app_user drop column email');
    await expect(store().users.getUser(id)).rejects.toThrow(/lacks a table or a column.*email/);
  });

  test("a Drizzle that leaves the table's name off a column is refused", async () => {
    const { db, store } = await openDrizzle(sqlite(), schemaOfDocs('sqlite'), { orm });
    const select = db.select.bind(db);
    db.select = () => select();
    expect(store).toThrow(/drizzle-orm \d.*table's name/);
  });

  test("a user's name is never mistaken for the database's error", async () => {
    const database = sqlite();
    const { store } = await openDrizzle(database, schemaOfDocs('sqlite'), { orm });
    await database.query(
      "create trigger refuse before insert on app_user begin select raise(abort, 'closed'); end",
    );
    const login = store().users.getOrCreateUser(person({ firstName: 'no such table' }));
    expect((await login.catch((error) => error)).name).toMatch(/^(Libsql\w*|DrizzleQuery)?Error$/);
  });
});
