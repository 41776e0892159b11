import type { BasicUser, User, UsersService } from '../../core/types.js';

/**
 * Keeps users in this process, for a first run and for tests. They get new IDs after a restart.
 *
 * @example
 * createAuth({ verifiers, users: memoryUsers() });
 */
export function memoryUsers(): UsersService {
  const byId = new Map<string, User>();
  const owners = new Map<string, string>();
  const keyOf = (person: BasicUser) => JSON.stringify([person.identityProvider, person.subject]);

  return {
    getOrCreateUser(person) {
      const id = owners.get(keyOf(person)) ?? crypto.randomUUID();
      const before = byId.get(id);
      const user = {
        id,
        email: person.email ?? before?.email ?? null,
        firstName: person.firstName ?? before?.firstName ?? null,
        lastName: person.lastName ?? before?.lastName ?? null,
        identityProvider: person.identityProvider,
        roles: [],
      };
      owners.set(keyOf(person), id);
      byId.set(id, user);
      return { ...user, roles: [] };
    },

    linkIdentity(userId, person) {
      if (!owners.has(keyOf(person))) owners.set(keyOf(person), userId);
      return owners.get(keyOf(person)) === userId;
    },
  };
}
