// Runs `checkStore` on Prisma 5, whose native query engine is a download. Its WebAssembly build is
// in the npm package.

const { createClient } = require('@libsql/client');
const { PrismaLibSQL } = require('@prisma/adapter-libsql');
const { PrismaClient } = require('@prisma/client/wasm');
const { prismaStore } = require('trpc-essentials/prisma');
const { checkStore } = require('trpc-essentials/testing');

const adapter = new PrismaLibSQL(createClient({ url: 'file:test.db' }));
checkStore(prismaStore(new PrismaClient({ adapter }))).then(() => console.log('passed'));
