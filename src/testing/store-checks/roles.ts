import { warnOnce } from '../../core/log.js';
import type { User, UsersService } from '../../core/types.js';
import type { GetsMany } from '../../features/revocation/types.js';
import { type Checks, hasMany, isSameSet, must } from './check.js';

type WithRoles = UsersService & { setRoles?(id: string, roles: string[]): unknown };

const hasRoles = (user: User | null | undefined, roles: readonly string[]) =>
  Array.isArray(user?.roles) && isSameSet(user.roles, [...roles]);

/**
 * Returns the lists of roles that this store accepts, found by setting them on one user. A table
 * may have no column for roles, or an enum that lacks "admin" and "editor".
 */
async function listsToCheck(users: WithRoles, id: string): Promise<string[][]> {
  try {
    await users.setRoles?.(id, []);
  } catch (error) {
    if (String(error).includes('has no column `roles`')) return [];
    throw error;
  }
  try {
    await users.setRoles?.(id, ['admin', 'editor']);
  } catch (error) {
    warnOnce(
      `checkStore has checked only an empty list of roles, because \`setRoles\` refused "admin" and "editor": ${error}`,
    );
    return [[]];
  }
  return [['admin', 'editor'], ['editor'], []];
}

export const ROLE_CHECKS: Checks<WithRoles> = {
  async "`setRoles` replaces one user's roles, and a login keeps them"(users, { person, logIn }) {
    if (!users.setRoles) return;
    const [ann, bob] = [person(), person()];
    const { id } = await logIn(ann);
    const rolesOfBob = [...(await logIn(bob)).roles];

    for (const roles of await listsToCheck(users, id)) {
      const mustHaveRoles = (source: string, user: User | null | undefined) =>
        must(
          hasRoles(user, roles),
          `after setting ${JSON.stringify(roles)}, ${source} returned ${JSON.stringify(user?.roles)}`,
        );
      await users.setRoles(id, [...roles]);
      if (users.getUser) mustHaveRoles('`getUser`', await users.getUser(id));
      if (hasMany<GetsMany>(users.getUser)) {
        mustHaveRoles('`getUser.many`', (await users.getUser.many([id]))[0]);
      }
      mustHaveRoles('a login', await logIn(ann));
      must(hasRoles(await logIn(bob), rolesOfBob), "it changed another user's roles");
    }
  },
};
