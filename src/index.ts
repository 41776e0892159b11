export type {
  AccountProcedures,
  AccountRouter,
  Auth,
  AuthProcedures,
  AuthRouter,
  SessionProcedures,
} from './auth.js';
export { networkOf } from './common/network.js';
export type { AuthContext, ContextOptions, RequestAuth } from './core/context.js';
export { ProviderUnavailableError } from './core/errors.js';
export type { HeaderSource } from './core/http.js';
export type {
  AuthEvent,
  BasicUser,
  Duration,
  LoginInput,
  LoginRequest,
  LoginResult,
  ProviderTokens,
  Session,
  User,
  UsersService,
} from './core/types.js';
export { createAuth } from './create-auth.js';
export type { AccountUsersService, Identity } from './features/account/types.js';
export type { CookieOptions } from './features/cookies/options.js';
export type { LoginLimit } from './features/login-limit/login-limit.js';
export type { RedirectOptions, ServerSignInOptions } from './features/redirect/options.js';
export type { ListedSession, SessionStore, StoredSession } from './features/revocation/types.js';
export type { Rule } from './features/rules/patterns.js';
export type { AuthOptions } from './options.js';
export type { TokenVerifier } from './providers/types.js';
export { memoryUsers } from './stores/memory/users.js';
