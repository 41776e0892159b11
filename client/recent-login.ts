import { isObject } from '../src/json.js';
import { RECENT_LOGIN_MESSAGE } from '../src/protocol.js';

/**
 * Whether a call was refused only because the user's login is too old. A missing role has the same
 * code, `FORBIDDEN`. It takes the error of a tRPC call, or a `SignInError`.
 *
 * @example
 * if (needsRecentLogin(error)) await signIn(user.identityProvider, { reauthenticate: true });
 */
export const needsRecentLogin = (error: unknown): boolean =>
  isObject(error) && error.message === RECENT_LOGIN_MESSAGE;
