import type { LoginInput, Method, User } from '../../src/core/types.js';
import type { SignInError } from '../redirect/error.js';

/** The part of your tRPC client where `authRouter` is mounted. */
export interface AuthRouterClient<TUser = User> {
  me: { query(): Promise<TUser | null> };
  login: { mutate(input: LoginInput): Promise<{ user: TUser }> };
  logout: { mutate(): Promise<unknown> };
  /** Needed only if you call `refresh`. */
  refresh?: { mutate(): Promise<{ user: TUser }> };
}

/** Who is signed in. Checking `status` narrows `user`. */
export type UserStatus<TUser = User> = (
  | { status: 'authenticated'; user: TUser }
  | { status: 'loading' | 'unauthenticated'; user: null }
) & {
  /** Whether the user is signed out because the server ended their session. */
  expired?: boolean;
  /** Why `status` is still loading, or with `offline` unconfirmed. The request is retried. */
  error?: Error;
};

/** What an auth store's `get` returns. Checking `status` narrows `user`. */
export type AuthState<TUser = User> = UserStatus<TUser> & {
  /** Why the last `signIn` has failed, on the way to the provider or back. */
  signInError?: SignInError | undefined;
};

/** Options of `signIn`. */
export interface SignInOptions {
  /** The path to open afterwards. By default, that of the current page. */
  returnTo?: string | null | undefined;
  /** Adds the provider to the current account. It needs a recent login. */
  link?: boolean | undefined;
  /** Accepts only the user who is signed in, to make their login a recent one. */
  reauthenticate?: boolean | undefined;
  /** Where the result is to land: one of the server's `appUrls`. By default the first on this origin. */
  appUrl?: string | undefined;
  /** For this attempt alone: any of the verifier's `optionalParams`, such as `login_hint`. */
  params?: Record<string, string | undefined> | undefined;
  /** For this attempt alone: any of the verifier's `optionalScopes`. */
  scopes?: readonly string[] | undefined;
}

/** Options of `logout`. */
export interface LogoutOptions {
  /** Then opens the logout page of the session's provider, if it has one. */
  atProvider?: boolean | undefined;
  /** Where that page sends the user: one of the server's `appUrls`. By default the first on this origin. */
  appUrl?: string | undefined;
}

/** What both an auth store and `useAuth` can do. */
export interface AuthActions<TUser = User> {
  /** Signs in with a provider's token. It rejects unless the next call will be signed in. */
  login: Method<(token: string, options?: Omit<LoginInput, 'token'>) => Promise<TUser>>;
  /** Signs out at once. It rejects if the server could not record that. */
  logout: {
    (options: LogoutOptions): Promise<void>;
    // This form lets it serve as an event's handler.
    (): Promise<void>;
  };
  /** Has the server read the user again, and resolves once `user` shows the result. */
  refresh: () => Promise<TUser>;
  /** Sends the browser to a provider, such as `'github'`. It rejects if that cannot be done. */
  signIn: Method<(provider: string, options?: SignInOptions) => Promise<void>>;
}
