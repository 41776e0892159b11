import type { Method, User } from '../../src/core/types.js';
import type { SignInError } from '../redirect/error.js';

/**
 * Declare your user type here once, and `useAuth` has it everywhere.
 *
 * @example
 * declare module 'trpc-essentials/react' {
 *   interface Register { user: User & { plan: string } }
 * }
 */
// biome-ignore lint/suspicious/noEmptyInterface: apps fill it by declaration merging.
export interface Register {}

export type AppUser = Register extends { user: infer TUser extends User } ? TUser : User;

/** The part of your tRPC client where `authRouter` is mounted. */
export interface AuthClient {
  me: { query(): Promise<AppUser | null> };
  login: { mutate(input: { token: string; nonce?: string }): Promise<{ user: AppUser }> };
  logout: { mutate(): Promise<unknown> };
  /** Only `useAuth().refresh` needs it. */
  refresh?: { mutate(): Promise<{ user: AppUser }> };
}

/** Who is signed in. Checking `status` narrows `user`. */
export type AuthStatus = (
  | { status: 'authenticated'; user: AppUser }
  | { status: 'loading' | 'unauthenticated'; user: null }
) & {
  /** Whether the user is signed out because the server ended their session. */
  expired?: boolean;
  /** Why `status` is still loading, or with `offline` unconfirmed. The provider keeps trying. */
  error?: Error;
};

/** What `useAuth` gives beside the status. */
export interface AuthActions {
  /** Signs in with a provider's token. It rejects unless the next call will be signed in. */
  login: Method<(token: string, options?: { nonce?: string }) => Promise<AppUser>>;
  /** Signs out at once. It rejects if the server could not record that. */
  logout: () => Promise<void>;
  /** Has the server read the user again, and resolves once `user` shows the result. */
  refresh: () => Promise<AppUser>;
}

/** Options of `useAuth().signIn`. */
export interface SignInOptions {
  /** The path to open afterwards. By default, that of the current page. */
  returnTo?: string | null | undefined;
  /** Adds the provider to the current account. It needs a login within the last five minutes. */
  link?: boolean | undefined;
  /** Where the result is to land: one of the server's `appUrls`. By default the first. */
  appUrl?: string | undefined;
}

/** What `useAuth` gives for sign-in by redirect. */
export interface AuthRedirect {
  /** Sends the browser to a provider, such as `'github'`. It rejects if that cannot be done. */
  signIn: Method<(provider: string, options?: SignInOptions) => Promise<void>>;
  /** Why the last `signIn` has failed, on the way there or back. */
  signInError?: SignInError | undefined;
}
