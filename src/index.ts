export type { Auth, AuthProcedures, AuthRouter, SessionProcedures } from './auth.js';
export type { ContextOptions } from './core/context.js';
export { ProviderUnavailableError } from './core/errors.js';
export type { HeaderSource } from './core/http.js';
export type {
  AuthEvent,
  BasicUser,
  Duration,
  ListedSession,
  LoginResult,
  ProviderTokens,
  Session,
  SessionStore,
  StoredSession,
  TokenVerifier,
  User,
  UsersService,
} from './core/types.js';
export { createAuth } from './create-auth.js';
export { networkOf } from './features/login-limit/network.js';
export type { LoginInput } from './login/verify-person.js';
export type {
  AuthOptions,
  CookieOptions,
  LoginLimit,
  LoginRequest,
  RedirectOptions,
  Rule,
} from './options.js';
export { memoryUsers } from './stores/memory/users.js';
export type { AuthContext, RequestAuth } from './trpc/request-auth.js';
