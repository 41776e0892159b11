// What users have stored must open in every later release. Never change these fixtures: add new ones.
import { readFileSync } from 'node:fs';
import { sql } from 'kysely';
import { createTokenStore } from 'trpc-essentials/client';
import { sqlStore } from 'trpc-essentials/sql';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { createApp } from '../../support/app.js';
import { browserFetch, connect, mapStorage } from '../../support/clients.js';
import { advance, MINUTE } from '../../support/clock.js';
import { emptyDatabase } from '../../support/database.js';
import { serve } from '../../support/servers.js';

const read = (name) =>
  readFileSync(new URL(`../../fixtures/format-1/${name}`, import.meta.url), 'utf8');
const { issuedAt, secret, user, storage, cookieMode } = JSON.parse(read('session.json'));
const { plan: _plan, ...storedUser } = user;
const storageOf = (entries) => mapStorage(new Map(Object.entries(entries)));

async function restore() {
  advance(Date.parse(issuedAt) + MINUTE - Date.now());
  const db = (await emptyDatabase())();
  for (const statement of read('dump.sql').split(';').slice(0, -1))
    await sql.raw(statement).execute(db);
  const { users, sessions, migrate } = sqlStore(db);
  await migrate();
  return { users, sessions };
}

test('the rows and the stored token open', async () => {
  const store = await restore();
  const tokens = createTokenStore({ storage: storageOf(storage) });
  const { trpc } = connect(await serve(createApp({ secret, ...store })), { tokens });
  expect(await trpc.auth.me.query()).toEqual(storedUser);
  expect(await trpc.auth.listSessions.query()).toContainEqual(
    expect.objectContaining({
      current: true,
      createdAt: Date.parse(issuedAt),
      userAgent: 'Fixture/1',
    }),
  );
  const linked = {
    identityProvider: 'github',
    subject: '42',
    email: null,
    firstName: null,
    lastName: null,
  };
  expect((await store.users.getOrCreateUser(linked)).id).toBe(user.id);
});

test('the token alone opens, with its custom claim', async () => {
  advance(Date.parse(issuedAt) - Date.now());
  const { auth } = createApp({ secret, claims: z.object({ plan: z.string() }) });
  expect(await auth.authenticate({ authorization: `Bearer ${Object.values(storage)[0]}` })).toEqual(
    user,
  );
});

test('the cookies and the marker open', async () => {
  const server = await serve(createApp({ secret, cookie: true, ...(await restore()) }));
  const fetch = browserFetch();
  for (const [name, value] of Object.entries(cookieMode.cookies)) fetch.jar.set(name, value);
  const tokens = createTokenStore({ cookie: true, storage: storageOf(cookieMode.storage) });
  expect(await tokens.expiresAt()).toBe(Date.parse(issuedAt) + 30 * MINUTE);
  expect(await connect(server, { tokens, fetch }).trpc.auth.me.query()).toEqual(storedUser);
});
