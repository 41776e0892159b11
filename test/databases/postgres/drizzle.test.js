import { drizzle } from 'drizzle-orm/node-postgres';
import { transform } from 'esbuild';
import { checkStore } from 'trpc-essentials/testing';
import { expect, onTestFinished, test } from 'vitest';
import { createApp } from '../../support/app.js';
import { bundle } from '../../support/bundle.js';
import { codeOf } from '../../support/clients.js';
import { advance, SECOND } from '../../support/clock.js';
import { postgresUrl } from '../../support/database.js';
import { filesIn } from '../../support/manual.js';

test('the Drizzle UsersService of the docs works as printed', async () => {
  const { code } = await transform(filesIn('docs/database.md')['server/users.ts'], {
    loader: 'ts',
  });
  const { drizzleUsers, users } = await import(await bundle(code));
  const db = drizzle(await postgresUrl());
  onTestFinished(() => db.$client.end());
  await db.execute(`create table users (
    id uuid primary key default gen_random_uuid(), "identityProvider" text not null, subject text not null,
    email text, "firstName" text, "lastName" text, roles text[] not null default '{}',
    unique ("identityProvider", subject))`);
  const service = drizzleUsers(db);
  await checkStore({ users: service });
  const app = createApp({ users: service });

  const logins = await Promise.all(Array.from({ length: 10 }, () => app.login('ann')));
  expect(new Set(logins.map(({ user }) => user.id)).size).toBe(1);
  const bare = {
    identityProvider: 'mock',
    subject: 'ann',
    email: null,
    firstName: null,
    lastName: null,
  };
  expect((await service.getOrCreateUser(bare)).email).toBe('ann@example.com');

  const stats = async (change) => {
    await change;
    advance(10 * SECOND);
    return codeOf((await app.caller(logins[0].token)).admin.stats());
  };
  expect(await stats(db.update(users).set({ roles: ['admin'] }))).toBe('OK');
  expect(await stats(db.delete(users))).toBe('UNAUTHORIZED');
});
