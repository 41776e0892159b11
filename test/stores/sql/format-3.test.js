// What users have stored must open in every later release. Never change these fixtures: add new ones.
import { readFileSync } from 'node:fs';
import { sql } from 'kysely';
import { sqlStore } from 'trpc-essentials/sql';
import { expect, test } from 'vitest';
import { plugInAuthenticator } from '../../support/authenticator.js';
import { codeOf, mapStorage } from '../../support/clients.js';
import { advance, MINUTE } from '../../support/clock.js';
import { emptyDatabase } from '../../support/database.js';
import { startPasswordless } from '../../support/passwordless.js';

const read = (name) =>
  readFileSync(new URL(`../../fixtures/format-3/${name}`, import.meta.url), 'utf8');
const { issuedAt, secret, userId, passkey, pendingCode, usedCode } = JSON.parse(
  read('browser.json'),
);

async function restore(options) {
  advance(Date.parse(issuedAt) + MINUTE - Date.now());
  const db = (await emptyDatabase())();
  for (const statement of read('dump.sql').split(';\n').slice(0, -1))
    await sql.raw(statement).execute(db);
  const store = sqlStore(db, options);
  await store.migrate();
  return startPasswordless(store, { secret });
}

test('a passkey signs in, and has its name', async () => {
  plugInAuthenticator([passkey]);
  const { usePasskey, trpc } = (await restore()).newClient();
  expect((await usePasskey()).user.id).toBe(userId);
  expect((await trpc.account.identities.query()).map(({ name }) => name)).toEqual([
    undefined,
    'Laptop',
  ]);
});

test('a code that was asked for still works, and one that was used stays so', async () => {
  const { newClient } = await restore();
  const enter = ({ storage, code }) =>
    newClient({ storage: mapStorage(new Map(Object.entries(storage))) }).enter(code);
  expect([await codeOf(enter(pendingCode)), await codeOf(enter(usedCode))]).toEqual([
    'OK',
    'ATTEMPT_INVALID',
  ]);
});

test('a pending `onSignUp` is run', async () => {
  const welcomed = [];
  const { app } = await restore({ onSignUp: ({ firstName }) => welcomed.push(firstName) });
  expect([(await app.login('bob')).isNew, welcomed]).toEqual([true, ['bob']]);
});
