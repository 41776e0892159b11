export { type AuthStore, type AuthStoreOptions, createAuthStore } from './auth-store/auth-store.js';
export type { AuthState } from './auth-store/types.js';
export { sendEmailCode, signInWithEmailCode } from './email/email-code.js';
export { type AuthLinkOptions, authLink } from './link/auth-link.js';
export { needsRecentLogin } from './recent-login.js';
export { SignInError, type SignInErrorCode } from './redirect/error.js';
export {
  type FinishSignInOptions,
  finishSignIn,
  type StartSignInOptions,
  startSignIn,
} from './redirect/sign-in.js';
export { type StartSignOutOptions, startSignOut } from './redirect/sign-out.js';
export type { TokenStorage } from './session/storage.js';
export {
  createTokenStore,
  type TokenStore,
  type TokenStoreOptions,
} from './session/token-store.js';
