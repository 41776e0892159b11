import type { CoreOptions } from './core/options.js';
import type { UsersService } from './core/types.js';
import type { AccountOptions } from './features/account/recent-login.js';
import type { AccountUsersService } from './features/account/types.js';
import type { ClaimsSchema } from './features/claims/claims.js';
import type { CookieOptions } from './features/cookies/options.js';
import type { KeyPairOptions } from './features/key-pairs/key-pairs.js';
import type { LoginLimit } from './features/login-limit/login-limit.js';
import type { RedirectOptions } from './features/redirect/options.js';
import type { RevocationOptions } from './features/revocation/revocation.js';
import type { SessionStore } from './features/revocation/types.js';
import type { Rule } from './features/rules/patterns.js';
import type { TokenVerifier } from './providers/types.js';

/** Options of `createAuth`. */
export interface AuthOptions<
  TClaims extends object = object,
  TStore extends SessionStore | undefined = SessionStore | undefined,
> extends Omit<CoreOptions, 'users'>,
    AccountOptions,
    KeyPairOptions,
    RevocationOptions<TStore> {
  /** Tried in order at login. */
  verifiers: readonly TokenVerifier[];
  /** Supplies the app's user for a verified person. */
  // A union, because an app's service may have had a method such as `deleteUser` with another meaning.
  users: UsersService | AccountUsersService;
  /** By path pattern: `*` is one segment, `**` any number. All matching rules apply. */
  rules?: Record<string, Rule>;
  /** Further user fields that travel in the token, typed in `ctx.user`. */
  claims?: ClaimsSchema<TClaims>;
  /** Also serves clients whose session lives in an HttpOnly cookie. */
  cookie?: boolean | CookieOptions;
  /** Turns on sign-in by redirect, for the verifiers that have a client secret. */
  redirect?: RedirectOptions | undefined;
  /** A login rate limit. */
  loginLimit?: LoginLimit;
}

/** A record, so that the compiler notices an option that is missing here. */
export const OPTION_NAMES: Record<keyof AuthOptions, true> = {
  verifiers: true,
  users: true,
  secret: true,
  keys: true,
  issuer: true,
  audience: true,
  tokenTtl: true,
  maxSessionAge: true,
  rules: true,
  claims: true,
  responseHeader: true,
  sessions: true,
  recheckEvery: true,
  storeTimeout: true,
  refreshEvery: true,
  cookie: true,
  redirect: true,
  loginLimit: true,
  recentLogin: true,
  onEvent: true,
};

/** An app may spread a whole store into the options. These parts of it are ignored. */
export const OTHER_STORE_PARTS = ['challenges', 'passkeys', 'migrate'];
