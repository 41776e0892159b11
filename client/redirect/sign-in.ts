// Sign-in by redirect: `startSignIn` before the user leaves for the provider, `finishSignIn` after.

import {
  readLanding,
  START_LINK,
  START_SIGN_IN,
  type StartInput,
  type StartOutput,
} from '../../src/protocol.js';
import { isAppRouter } from '../compat/next.js';
import { internalsOf, type TokenStore } from '../session/token-store.js';
import { errorOfFailure, SignInError, signInErrorOf } from './error.js';

type Mutation<TOutput> = { mutate(input: { token: string; nonce?: string }): Promise<TOutput> };

/** The part of a tRPC client where `authRouter` is mounted, such as `trpc.auth`. */
export interface RedirectClient<TUser = unknown> {
  login: Mutation<{ user: TUser }>;
  link: Mutation<unknown>;
  me: { query(): Promise<NoInfer<TUser> | null> };
}

/** Options of `startSignIn`. */
export interface StartSignInOptions {
  /** Where `authRouter` is on a tRPC client that has `authLink`, such as `trpc.auth`. */
  client: RedirectClient;
  /** The store from `createTokenStore`. Its storage keeps the attempt. */
  tokens: TokenStore;
  /** A verifier's name, such as `'github'`. */
  provider: string;
  /** The path in the app that `finishSignIn` returns. It never leaves the client. Default: `'/'`. */
  returnTo?: string | null | undefined;
  /** Where the result is to land: one of the server's `appUrls`. By default the first. */
  appUrl?: string | undefined;
  /** Adds the provider to the current account. It needs a login within the last five minutes. */
  link?: boolean | undefined;
}

/** The router's type leaves these out, as an app has no need to call them itself. */
type StartProcedures = Record<
  typeof START_SIGN_IN | typeof START_LINK,
  { mutate(input: StartInput): Promise<StartOutput> }
>;

/**
 * Begins a sign-in by redirect, and returns the provider's URL to open. It rejects with a `SignInError`.
 *
 * @example
 * location.assign(await startSignIn({ client: trpc.auth, tokens, provider: 'github' }));
 */
export async function startSignIn(options: StartSignInOptions): Promise<string> {
  const { tokens, provider, appUrl } = options;
  const link = Boolean(options.link);
  const returnTo = checkReturnTo(options.returnTo ?? '/');
  // The cast is safe: a tRPC client is a proxy, which has every name.
  const procedure = (options.client as RedirectClient & StartProcedures)[
    link ? START_LINK : START_SIGN_IN
  ];
  const started = await procedure.mutate({ provider, appUrl }).catch((cause: unknown) => {
    const error = signInErrorOf(cause);
    if (error.code !== 'NOT_FOUND') throw error;
    const fix =
      'The server has no sign-in by redirect. Give createAuth the `redirect` option, and pass `trpc.auth` as `client`.';
    throw new SignInError('NOT_FOUND', fix, { cause });
  });
  await internalsOf(tokens).signInAttempts.add(started.attempt, {
    secret: started.secret,
    returnTo,
    link,
  });
  return started.url;
}

const NO_SESSION =
  'The sign-in has left no session. A logout came meanwhile, or the client lacks `authLink({ tokens })`.';

/** Options of `finishSignIn`. */
export interface FinishSignInOptions<TUser = unknown> {
  /** Where `authRouter` is on a tRPC client that has `authLink`, such as `trpc.auth`. */
  client: RedirectClient<TUser>;
  /** A store on the same storage as the one that `startSignIn` got. */
  tokens: TokenStore;
  /** The whole URL at which the app was opened, with its fragment. */
  url: string;
}

/**
 * Finishes the sign-in that has landed at `url`, or returns `null` if there is none. It works once for
 * each attempt, and rejects with a `SignInError`.
 *
 * @example
 * const done = await finishSignIn({ client: trpc.auth, tokens, url: location.href });
 * if (done) location.replace(done.returnTo);
 */
export async function finishSignIn<TUser>({
  client,
  tokens,
  url,
}: FinishSignInOptions<TUser>): Promise<{ user: TUser; returnTo: string } | null> {
  const landing = readLanding(String(url));
  if (!landing) return null;
  clearAddressBar(String(url));
  const attempt =
    landing.attempt && (await internalsOf(tokens).signInAttempts.take(landing.attempt));
  // Someone else's result, which would sign this user in to their account, ends here.
  if (!attempt) throw errorOfFailure(landing.failure ?? 'ATTEMPT_INVALID');
  const returnTo = checkReturnTo(attempt.returnTo);
  try {
    if (landing.failure) throw errorOfFailure(landing.failure);
    const input = { token: landing.result, nonce: attempt.secret };
    if (attempt.link) await client.link.mutate(input);
    const user = attempt.link ? await client.me.query() : (await client.login.mutate(input)).user;
    if (user !== null && (await tokens.expiresAt()) !== null) return { user, returnTo };
    throw new SignInError('NO_SESSION', NO_SESSION);
  } catch (cause) {
    throw Object.assign(signInErrorOf(cause), { returnTo });
  }
}

/** Even a result that this client did not ask for must not stay in the history, or follow a redirect. */
function clearAddressBar(url: string): void {
  const { location, history } = globalThis;
  // `AuthProvider` may have hidden it already, without the router knowing.
  const isHere = readLanding(location?.href ?? '') || location?.href === withoutFragment(url);
  if (!history || !isHere) return;
  // Next.js takes notice only of a call with `null`, and keeps its own state. Other routers need theirs.
  history.replaceState(isAppRouter() ? null : history.state, '', withoutFragment(location.href));
}

export const withoutFragment = (url: string): string => url.replace(/#.*/, '');

/**
 * Returns a path inside the app, or throws. Browsers read a backslash as a slash and skip tabs and line
 * ends, and a router may turn `/.//host` into `//host`, so each of those is refused.
 */
export function checkReturnTo(returnTo: unknown): string {
  const origin = globalThis.location?.origin;
  let target = typeof returnTo === 'string' ? returnTo : '';
  if (origin && target.startsWith(`${origin}/`)) target = target.slice(origin.length);
  const [path = ''] = target.split(/[?#]/);
  // biome-ignore lint/suspicious/noControlCharactersInRegex: they are what is being looked for.
  const hasControls = /[\x00-\x1f\x7f]/.test(target);
  if (path.startsWith('/') && !/\/\/|\\/.test(path) && !hasControls) return target;
  throw new SignInError('BAD_RETURN_TO', '`returnTo` must be a path in this app, such as /inbox.');
}
