import type { AccountUsersService } from '../../features/account/types.js';
import { idsOf } from '../../stores/shared/table.js';
import { type Checks, type Fixtures, isSameSet, must, runConcurrently } from './check.js';

/** Makes a user with this many identities, each at a provider of its own. */
async function userWithIdentities(users: AccountUsersService, fixtures: Fixtures, count: number) {
  const [first, others] = [
    fixtures.person(),
    Array.from({ length: count - 1 }, () => fixtures.person()),
  ];
  const { id } = await fixtures.logIn(first);
  for (const other of others) await users.linkIdentity?.(id, other);
  const people = [first, ...others];
  const list = async () => (await users.listIdentities?.(id)) ?? [];
  return { id, people, providers: people.map((one) => one.identityProvider), list };
}

const canUnlink = (users: AccountUsersService): boolean => {
  if (!users.unlinkIdentity) return false;
  must(
    users.listIdentities && users.linkIdentity,
    'it needs `listIdentities` and `linkIdentity` too',
  );
  return true;
};

export const ACCOUNT_CHECKS: Checks<AccountUsersService> = {
  async '`findUser` finds the user of a login, and makes none'(users, { person, logIn }) {
    if (!users.findUser) return;
    const ann = person();
    for (const _ of [1, 2]) must(!(await users.findUser(ann)), 'it found a user for someone new');
    const { id } = await logIn(ann);
    must((await users.findUser(ann))?.id === id, 'it did not find the user');
    const lookalike = person({
      identityProvider: ann.identityProvider,
      subject: `${ann.subject} `,
    });
    must(!(await users.findUser(lookalike)), 'it found the user by another subject');
  },

  async "`listIdentities` lists a user's own identities"(users, fixtures) {
    if (!users.listIdentities) return;
    await fixtures.newUserId();
    const { providers, list } = await userWithIdentities(
      users,
      fixtures,
      users.linkIdentity ? 2 : 1,
    );
    const listed = await list();
    const names = listed.map(({ identityProvider }) => identityProvider);
    must(isSameSet(names, providers), 'it did not give one for each provider of the user');
    must(
      listed.every(({ id }) => typeof id === 'string'),
      'one has no string as `id`',
    );
    must(new Set(idsOf(listed)).size === listed.length, 'two have the same `id`');
    must(isSameSet(idsOf(listed), idsOf(await list())), 'their IDs change between calls');
  },

  async "`unlinkIdentity` removes one identity, but not the last or another user's"(
    users,
    fixtures,
  ) {
    if (!canUnlink(users)) return;
    const ann = await userWithIdentities(users, fixtures, 2);
    const bob = await userWithIdentities(users, fixtures, 2);
    const all = [...ann.providers, ...bob.providers];
    const [first, second] = await ann.list();
    must(first && second, '`listIdentities` did not give both');
    const unlink = (userId: string, id: string, providers = all) =>
      users.unlinkIdentity?.(userId, id, providers);

    must(
      (await unlink(bob.id, first.id)) === 'unknown',
      "another user's identity was not 'unknown'",
    );
    const outcome = await unlink(ann.id, first.id, [first.identityProvider]);
    must(outcome === 'last', 'an identity at a provider that the app lacks counted as a way in');
    must((await unlink(ann.id, first.id)) === 'removed', "one of two was not 'removed'");
    must((await unlink(ann.id, second.id)) === 'last', "the last one was not 'last'");
    must(isSameSet(idsOf(await ann.list()), [second.id]), 'the user has not kept just the other');
    const gone = ann.people.find((one) => one.identityProvider === first.identityProvider);
    must(gone, '`listIdentities` gave another provider');
    const after = await fixtures.logIn({ ...gone, email: null });
    must(after.id !== ann.id, 'the removed identity still opens the user');
  },

  async 'Unlinking all identities at once leaves one'(users, fixtures) {
    if (!canUnlink(users)) return;
    for (const count of [2, 2, 3]) {
      const { id, providers, list } = await userWithIdentities(users, fixtures, count);
      const ids = idsOf(await list());
      await runConcurrently(count, (index) =>
        users.unlinkIdentity?.(id, ids[index] ?? '', providers),
      );
      must((await list()).length > 0, 'the user has no way in left');
    }
  },

  async '`deleteUser` deletes one user with their identities'(users, fixtures) {
    // Without `listIdentities`, the service is not for `accountRouter`, and this only cleans up.
    if (!users.deleteUser || !users.listIdentities) return;
    const ann = await userWithIdentities(users, fixtures, 1);
    const bob = await userWithIdentities(users, fixtures, 1);
    await users.deleteUser(ann.id);
    must(!(await users.getUser?.(ann.id)), '`getUser` still finds them');
    must((await ann.list()).length === 0, 'they still have an identity');
    must((await bob.list()).length === 1, 'another user has lost theirs');
  },
};
