import { sqlStore } from 'trpc-essentials/sql';
import { expect, test } from 'vitest';
import { codeOf } from '../../support/clients.js';
import { advance, deferred, MINUTE } from '../../support/clock.js';
import { emptyStore } from '../../support/passwordless.js';
import { person } from '../../support/records.js';
import { appOn, checkSignUps } from '../../support/sign-up-cases.js';

checkSignUps(async (options) => (await emptyStore(options)).users);

test('after a crash in `onSignUp`, a login on another instance runs it once its turn is over', async () => {
  const began = deferred();
  const { db, users } = await emptyStore({
    onSignUp: () => began.resolve() ?? new Promise(() => {}),
  });
  void users.getOrCreateUser(person());
  await began.promise;
  advance(MINUTE);
  let runs = 0;
  const { logIn } = appOn(sqlStore(db, { onSignUp: () => runs++ }).users);
  expect([(await logIn()).isNew, (await logIn()).isNew, runs]).toEqual([true, false, 1]);
  expect(await db.selectFrom('essentials_identities').selectAll().execute()).toHaveLength(1);
});

test('users from before `onSignUp` never get it, and what it changes is in the first token', async () => {
  const { db, users } = await emptyStore();
  await users.getOrCreateUser(person());
  const store = sqlStore(db, { onSignUp: ({ id }) => store.users.setRoles(id, ['owner']) });
  const { logIn } = appOn(store.users);
  const results = [await logIn(), await logIn({ subject: '2' })];
  expect(results.map(({ user }) => user.roles)).toEqual([[], ['owner']]);
});

test('a user that the app has made outside a login is not new at their first one', async () => {
  const { users } = await emptyStore();
  await users.getOrCreateUser(person());
  expect((await appOn(users).logIn()).isNew).toBe(false);
});

test.each([
  [{ nickname: 'ann' }, 'no column'],
  [{ email: 'boss@example.com' }, 'cannot set `email`'],
  [{ id: 7 }, 'must be a string'],
])('%j from `newUser` is a mistake', async (columns, words) => {
  const { logIn, ofType } = appOn((await emptyStore({ newUser: () => columns })).users);
  expect(await codeOf(logIn())).toBe('INTERNAL_SERVER_ERROR');
  expect(ofType('mistake')[0].error.message).toContain(words);
});

test('an unlink that has crashed blocks the other identity only for a while', async () => {
  const { db, users } = await emptyStore();
  const { id } = await users.getOrCreateUser(person());
  await users.linkIdentity(id, person({ identityProvider: 'github' }));
  const [first, second] = await users.listIdentities(id);
  const subject = `unlink:${Date.now() + 10 * MINUTE}:${first.id}:x`;
  const note = { provider: 'essentials-note', subject, user_id: id };
  await db.insertInto('essentials_identities').values(note).execute();
  const unlink = () => users.unlinkIdentity(id, second.id, ['google', 'github']);
  expect([await unlink(), await users.listIdentities(id)]).toEqual(['last', [first, second]]);
  advance(11 * MINUTE);
  expect([await unlink(), await users.listIdentities(id)]).toEqual(['removed', [first]]);
});
