import { CamelCasePlugin, Kysely, SqliteDialect } from 'kysely';
import Database from 'libsql';
import { sqlStore } from 'trpc-essentials/sql';
import { expect, onTestFinished, test, vi } from 'vitest';
import { schemaOf } from '../../src/compat/kysely-schema.js';

function openKysely() {
  const db = new Kysely({ dialect: new SqliteDialect({ database: new Database(':memory:') }) });
  onTestFinished(() => db.destroy());
  return db;
}

test('the schema of `withSchema` is found, beside other plugins too', () => {
  const db = openKysely();
  expect(schemaOf(db)).toBeUndefined();
  expect(schemaOf(db.withSchema('North "1"'))).toBe('North "1"');
  expect(schemaOf(db.withPlugin(new CamelCasePlugin()).withSchema('north'))).toBe('north');
});

test('a Kysely with another syntax tree is refused by name', () => {
  const db = openKysely();
  const builder = Object.getPrototypeOf(db.selectFrom('any'));
  const spy = vi.spyOn(builder, 'toOperationNode').mockReturnValue({ sources: [] });
  onTestFinished(() => spy.mockRestore());
  expect(() => sqlStore(db.withSchema('north'))).toThrow(/kysely.*`withSchema`/);
});
