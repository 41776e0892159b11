import { prismaStore } from 'trpc-essentials/prisma';
import { sqlStore } from 'trpc-essentials/sql';
import { openDrizzle, schemaOfDocs } from './drizzle.js';
import { openKysely } from './kysely.js';
import { createTables, openPrisma, prismaBlocksIn } from './prisma.js';

export const [MODELS_OF_DOCS] = prismaBlocksIn('docs/database.md');

/** Each sets a store up on an empty database as the docs say, and gives it with the SQL that it runs. */
export const STORES = {
  async sqlStore(database, driver, options) {
    const { db, statements } = openKysely(database, driver);
    const store = sqlStore(db, options);
    await store.migrate();
    return { ...store, statements };
  },

  async drizzleStore(database, driver, options) {
    const { db, tables, drizzleStore, statements } = await openDrizzle(
      database,
      schemaOfDocs(database.dialect),
      {
        driver,
      },
    );
    return { ...drizzleStore(db, tables, options), statements };
  },

  async prismaStore(database, _driver, options) {
    await createTables(database, MODELS_OF_DOCS);
    const { prisma, statements } = await openPrisma(database, MODELS_OF_DOCS);
    return { ...prismaStore(prisma, options), statements };
  },
};
