import { chooseCarrier } from '../carriers/choose.js';
import { Caller } from '../core/caller.js';
import { ConfigError } from '../core/errors.js';
import { coreOf } from '../core/features.js';
import { HttpRequest } from '../core/http.js';
import { buildIdentity } from '../core/identity.js';
import type { User } from '../core/types.js';
import { HttpResponse } from '../http/response.js';
import { Allowance } from '../limits/allowance.js';
import { nowInSeconds } from '../token/lifetime.js';
import { type AuthContext, ContextAuth } from '../trpc/request-auth.js';

/**
 * A user with a new ID and no roles, unless `overrides` say otherwise.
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
 * A context in which `user` has just logged in, or nobody for `null`. Roles and rules apply; the
 * session store and `getUser` are not asked.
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
  const exchange = { core, request: new HttpRequest({}), response: new HttpResponse() };
  const caller = new Caller(exchange, chooseCarrier(exchange, 'api'));
  if (user) {
    const now = nowInSeconds();
    const identity = buildIdentity(
      core.settings,
      { sid: crypto.randomUUID(), authTime: now },
      user,
    );
    caller.assume({ jwt: '', iat: now, exp: now + core.settings.ttlSeconds, identity });
  }
  const allowance = new Allowance('at-once');
  return { auth: new ContextAuth({ caller, response: exchange.response, allowance }) };
}
