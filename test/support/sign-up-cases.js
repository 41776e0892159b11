// What every store does with `newUser`, `onSignUp` and `linkByEmail`, seen through real logins.
import { TRPCError } from '@trpc/server';
import { expect, test } from 'vitest';
import { createApp } from './app.js';
import { codeOf } from './clients.js';
import { deferred } from './clock.js';
import { person } from './records.js';

/** Its token is the person as JSON. */
const verifierNamed = (name) => ({
  name,
  verifyToken: async (token) =>
    JSON.parse(token).identityProvider === name ? JSON.parse(token) : null,
});

/** Returns an app on these users, whose `logIn` takes the fields of a person. */
export function appOn(users, options) {
  const verifiers = ['google', 'github', 'email'].map(verifierNamed);
  const app = createApp({ users, verifiers, account: 'account', ...options });
  const ofType = (type) => app.events.filter((event) => event.type === type);
  return { ...app, ofType, logIn: (more) => app.login(JSON.stringify(person(more))) };
}

export const atOnce = (count, work) => Promise.all(Array.from({ length: count }, work));

/** Copies both the person and the user, field by field. */
const wrapped = (users) => ({
  ...users,
  async getOrCreateUser({ identityProvider, subject, email, firstName, lastName }) {
    const user = await users.getOrCreateUser({
      identityProvider,
      subject,
      email,
      firstName,
      lastName,
    });
    return JSON.parse(JSON.stringify(user));
  },
});

/** `open(options)` returns the `users` of an empty store. */
export function checkSignUps(open) {
  test.each([
    ['no hooks', () => ({})],
    ['`onSignUp`', (onSignUp) => ({ onSignUp })],
    [
      'one ID from `newUser`',
      (onSignUp) => ({ onSignUp, newUser: ({ subject }) => ({ id: `u_${subject}` }) }),
    ],
  ])('with %s, first logins that race make one user, who is new once', async (_, optionsWith) => {
    const finished = [];
    const options = optionsWith(async (user, { subject }) => {
      await new Promise((resolve) => setTimeout(resolve, 20));
      finished.push([user.id, user.email, subject]);
    });
    const { logIn, ofType } = appOn(wrapped(await open(options)));
    const results = await atOnce(5, async () => ({ ...(await logIn()), seen: finished.length }));
    const { id } = results[0].user;
    expect(results.map(({ user }) => user.id)).toEqual(Array(5).fill(options.newUser ? 'u_1' : id));
    const once = [false, false, false, false, true];
    expect(results.map(({ isNew }) => isNew).sort()).toEqual(once);
    expect(
      ofType('login')
        .map(({ isNew }) => isNew)
        .sort(),
    ).toEqual(once);
    expect((await logIn()).isNew).toBe(false);
    if (!options.onSignUp) return;
    expect(finished).toEqual([[id, 'ann@example.com', '1']]);
    expect(results.map(({ seen }) => seen)).toEqual(Array(5).fill(1));
  });

  test('if `onSignUp` throws, the login fails and the next one runs it again', async () => {
    const ids = [];
    const users = await open({
      onSignUp({ id }) {
        if (ids.push(id) === 1) throw new Error('The mail server is down.');
      },
    });
    const { logIn } = appOn(users);
    expect(await codeOf(logIn())).toBe('SERVICE_UNAVAILABLE');
    expect(await users.listIdentities(ids[0])).toHaveLength(1);
    const [second, third] = [await logIn(), await logIn()];
    expect([second.isNew, third.isNew, ids]).toEqual([
      true,
      false,
      [second.user.id, second.user.id],
    ]);
  });

  test("one person's `onSignUp` keeps no known user waiting", async () => {
    const [began, mayEnd] = [deferred(), deferred()];
    const onSignUp = (_, { subject }) => subject === 'slow' && (began.resolve() ?? mayEnd.promise);
    const { logIn } = appOn(await open({ onSignUp }));
    await logIn();
    const slow = logIn({ subject: 'slow', email: null });
    await began.promise;
    expect((await logIn()).isNew).toBe(false);
    mayEnd.resolve();
    expect((await slow).isNew).toBe(true);
  });

  test('`newUser` can close sign-ups, give roles, and never takes over a user by their ID', async () => {
    let isOpen = true;
    const users = await open({
      newUser() {
        if (isOpen) return { id: 'first', roles: ['owner'] };
        throw new TRPCError({ code: 'FORBIDDEN' });
      },
    });
    const { logIn } = appOn(users);
    const bob = { subject: '2', email: 'bob@example.com' };
    expect(await users.findUser(person())).toBeNull();
    expect((await logIn()).user).toMatchObject({ id: 'first', roles: ['owner'] });
    expect(await codeOf(logIn(bob))).toBe('CONFLICT');
    isOpen = false;
    expect([await codeOf(logIn()), await codeOf(logIn(bob))]).toEqual(['OK', 'FORBIDDEN']);
    expect([(await users.findUser(person())).id, await users.findUser(person(bob))]).toEqual([
      'first',
      null,
    ]);
  });

  test("a second address does not replace the user's, and an unlinked one lets nobody back in", async () => {
    const users = await open({ linkByEmail: ['email'] });
    const { logIn } = appOn(users);
    const [old, next] = ['old@example.com', 'new@example.com'].map((email) => ({
      identityProvider: 'email',
      subject: email,
      email,
    }));
    const { id } = (await logIn(old)).user;
    await users.linkIdentity(id, person(next));
    expect((await logIn(next)).user).toMatchObject({ id, email: old.email });
    const identity = (await users.listIdentities(id)).find(({ email }) => email === old.email);
    await users.unlinkIdentity(id, identity.id, ['email']);
    expect((await logIn(old)).user.id).not.toBe(id);
    expect((await logIn(next)).user).toMatchObject({ id, email: next.email });
  });

  test("a passkey's identity that has just been removed makes no user", async () => {
    const { logIn } = appOn(await open());
    expect(await codeOf(logIn({ subject: `passkey:${'0'.repeat(64)}`, email: null }))).toBe(
      'FORBIDDEN',
    );
  });

  test("`linkByEmail` opens the one user with a listed verifier's verified address, and no other", async () => {
    let signUps = 0;
    const users = await open({ linkByEmail: ['email'], onSignUp: () => signUps++ });
    const { logIn, ofType } = appOn(users);
    const { id } = (await logIn({ email: 'Kim_x@Example.com' })).user;
    const byEmail = (email, more) => ({
      identityProvider: 'email',
      subject: email,
      email,
      ...more,
    });
    const strangers = [
      ...['k\u00edm_x', '\u212aim_x', 'kim%', 'kim__'].map((name) =>
        byEmail(`${name}@example.com`),
      ),
      byEmail('kim_x@example.com '),
      byEmail('kim_x@example.co'),
      byEmail('unverified', { email: null, unverifiedEmail: 'kim_x@example.com' }),
    ];
    for (const stranger of strangers) expect((await logIn(stranger)).user.id).not.toBe(id);

    const kim = byEmail('kim_x@example.com');
    signUps = 0;
    expect((await users.findUser(person(kim))).id).toBe(id);
    expect(await users.listIdentities(id)).toHaveLength(1);
    const results = await atOnce(3, () => logIn(kim));
    expect(results.map(({ user, isNew }) => [user.id, isNew])).toEqual(Array(3).fill([id, false]));
    expect([ofType('link'), signUps]).toEqual([
      [{ type: 'link', userId: id, identityProvider: 'email' }],
      0,
    ]);

    const unlisted = await logIn({ identityProvider: 'github', email: 'KIM_x@example.com' });
    const afterTwo = await logIn({ ...kim, subject: 'another' });
    expect(new Set([id, unlisted.user.id, afterTwo.user.id]).size).toBe(3);
  });
}
