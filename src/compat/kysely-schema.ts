// Reads the schema that an app gave to `db.withSchema()`. The store drops the app's plugins, because one
// such as CamelCasePlugin would rename its columns. But `withSchema` is a plugin too, and Kysely has no
// getter for it, so this looks for the schema in a query's syntax tree, which Kysely calls internal.
// Tried with kysely 0.27.1, 0.28 and 0.29.

import type { Kysely, TableNode } from 'kysely';
import { unsupportedVersion } from './unsupported.js';

type AnyKysely = Kysely<Record<string, Record<string, unknown>>>;

function schemaInQuery(db: AnyKysely): string | undefined {
  try {
    const [from] = db.selectFrom('essentials_users').toOperationNode().from?.froms ?? [];
    // The cast is safe: the query selects from a table, and `schemaOf` tests that this finds its schema.
    return (from as TableNode).table.schema?.name;
  } catch {
    // One of the app's own plugins has refused a query that it does not know.
    return undefined;
  }
}

/** Throws if a schema could go unnoticed, because all tenants would then share the default one. */
export function schemaOf(db: AnyKysely): string | undefined {
  if (schemaInQuery(db.withoutPlugins().withSchema('probe')) !== 'probe') {
    throw unsupportedVersion(
      'kysely',
      undefined,
      'the store cannot read what `withSchema` has set',
    );
  }
  return schemaInQuery(db);
}
