export { type AuthLinkOptions, authLink } from './link/auth-link.js';
export { SignInError, type SignInErrorCode } from './redirect/error.js';
export { type FinishSignInOptions, finishSignIn } from './redirect/finish.js';
export { type StartSignInOptions, startSignIn } from './redirect/start.js';
export type { TokenStorage } from './session/storage.js';
export {
  createTokenStore,
  type TokenStore,
  type TokenStoreOptions,
} from './session/token-store.js';
