import { ConfigError } from '../core/errors.js';
import type { Core } from '../core/features.js';
import type { LoginResult, Method, User } from '../core/types.js';
import { isObject } from '../json.js';
import type { ContextParts } from './parts.js';
import { logIn, rereadUser } from './session-calls.js';

/** `ctx.auth`. */
export interface RequestAuth<TUser = User> {
  /** The request's current user, which a login in this request changes. */
  readonly user: TUser | null;
  /** Logs in with a provider's token, for a login procedure of your own. */
  login: Method<(token: string, options?: { nonce?: string }) => Promise<LoginResult<TUser>>>;
  /**
   * After a mutation has changed the user: reads them again, and puts the new token on this response.
   * It needs `users.getUser`.
   */
  refresh: () => Promise<LoginResult<TUser>>;
}

/** What `auth.createContext` gives. Spread it into a context of your own. */
export interface AuthContext<TUser = User> {
  auth: RequestAuth<TUser>;
}

/** Keeps its parts in a private field, so that logging a context prints no token. */
export class ContextAuth implements RequestAuth {
  readonly #parts: ContextParts;

  constructor(parts: ContextParts) {
    this.#parts = parts;
  }

  get user(): User | null {
    return this.#parts.caller.user;
  }

  readonly login: RequestAuth['login'] = (token, { nonce } = {}) =>
    logIn(this.#parts, { token, nonce }, 'app');

  readonly refresh: RequestAuth['refresh'] = () => rereadUser(this.#parts);

  partsFor(core: Core): ContextParts | undefined {
    return this.#parts.caller.core === core ? this.#parts : undefined;
  }
}

/** By its method, not by `instanceof`: a bundler may load this module twice. */
const isContextAuth = (auth: unknown): auth is ContextAuth =>
  isObject(auth) && typeof auth.partsFor === 'function';

export const findParts = (core: Core, ctx: unknown): ContextParts | undefined =>
  isObject(ctx) && isContextAuth(ctx.auth) ? ctx.auth.partsFor(core) : undefined;

/** Whether the context was made by another `createAuth`, whose requests this one's rules are not about. */
export const belongsToAnother = (core: Core, ctx: unknown): boolean =>
  isObject(ctx) && isContextAuth(ctx.auth) && !ctx.auth.partsFor(core);

export function partsOf(core: Core, ctx: unknown): ContextParts {
  const parts = findParts(core, ctx);
  if (parts) return parts;
  throw new ConfigError(
    'The context has no `auth` from this createAuth(). Pass `createContext: auth.createContext` to the tRPC adapter, or spread `await auth.createContext(opts)` into your own context.',
  );
}
