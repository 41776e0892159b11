import { Caller } from '../core/caller.js';
import { type AuthContext, contextOf, exchangeOf } from '../core/context.js';
import { ConfigError } from '../core/errors.js';
import { coreOf } from '../core/plugin.js';
import { createPrincipal, nowInSeconds } from '../core/principal.js';
import type { Sessions } from '../core/sessions.js';
import { bearerTransport } from '../core/transport.js';
import type { User } from '../core/types.js';

/**
 * Returns a user with a new ID and no roles. `overrides` replace or add fields.
 *
 * @example
 * testUser({ roles: ['admin'] });
 */
export function testUser<TMore extends object = object>(
  overrides?: Partial<User> & TMore,
): User & Omit<TMore, keyof User>;
export function testUser(overrides?: Partial<User>): User {
  return {
    id: crypto.randomUUID(),
    email: 'test@example.com',
    firstName: 'Test',
    lastName: 'User',
    identityProvider: 'test',
    roles: [],
    ...overrides,
  };
}

/**
 * Returns a context in which `user` has just logged in, or a signed-out one for `null`. Roles and
 * rules apply. The session store and `getUser` are not called.
 *
 * @example
 * const caller = appRouter.createCaller(testContext(auth, testUser()));
 */
export function testContext<TUser extends User>(
  auth: { createContext(): Promise<AuthContext<TUser>> },
  user: NoInfer<TUser> | null,
): AuthContext<TUser>;
export function testContext(auth: object, user: User | null): AuthContext {
  const core = coreOf(auth);
  if (!core) throw new ConfigError('testContext takes the result of createAuth() first.');
  const exchange = exchangeOf(core, {});
  const caller = new Caller(exchange, bearerTransport(exchange));
  if (user) {
    // No store knows this session, and a test may move the clock, so it always counts as live.
    const sessions: Sessions = {
      ...core.sessions,
      check: (token) => token.principal,
      nextCheckAt: () => Infinity,
    };
    exchange.services = { ...core, sessions };
    const now = nowInSeconds();
    const principal = createPrincipal(core.settings, {
      sid: crypto.randomUUID(),
      authTime: now,
      user,
    });
    const token = { jwt: '', iat: now, exp: now + core.settings.ttlSeconds(), principal };
    caller.setCredential({ token, presented: undefined });
    void caller.check();
  }
  return contextOf({ core, caller, isLongLived: true });
}
