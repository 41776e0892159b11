// Runs `checkStore` on Prisma 5, whose native query engine is a download. Its WebAssembly build is
// in the npm package.

const assert = require('node:assert/strict');
const { createClient } = require('@libsql/client');
const { PrismaLibSQL } = require('@prisma/adapter-libsql');
const { PrismaClient } = require('@prisma/client/wasm');
const { prismaStore } = require('trpc-essentials/prisma');
const { checkStore } = require('trpc-essentials/testing');

const adapter = new PrismaLibSQL(createClient({ url: 'file:test.db' }));
const prisma = new PrismaClient({ adapter });

async function main() {
  // The store reads each field's type from the client, and refuses to start if it cannot.
  const store = prismaStore(prisma);
  await checkStore(store);

  // `name` is required, which the store learns from the text of Prisma's error.
  const nameless = { identityProvider: 'test', subject: 'nameless', email: null };
  assert.equal((await store.users.getOrCreateUser(nameless)).name, '');
  console.log('passed');
}

main();
