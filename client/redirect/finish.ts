import { isObject } from '../../src/json.js';
import { readLanding } from '../../src/protocol.js';
import { attemptsOf } from '../session/sign-in-attempts.js';
import type { TokenStore } from '../session/token-store.js';
import type { RedirectClient } from './client.js';
import { errorOf, errorOfCall, SignInError } from './error.js';
import { checkReturnTo } from './return-to.js';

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
 * Finishes the sign-in that has landed at `url`, or gives `null` if there is none. It works once for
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
  const attempt = landing.attempt && (await attemptsOf(tokens).take(landing.attempt));
  // Someone else's result, which would sign this user in to their account, ends here.
  if (!attempt) throw errorOf(landing.failure ?? 'ATTEMPT_INVALID');
  const returnTo = checkReturnTo(attempt.returnTo);
  try {
    if (landing.failure) throw errorOf(landing.failure);
    const input = { token: landing.result, nonce: attempt.secret };
    if (attempt.link) await client.link.mutate(input);
    const user = attempt.link ? await client.me.query() : (await client.login.mutate(input)).user;
    if (user !== null && (await tokens.expiresAt()) !== null) return { user, returnTo };
    throw new SignInError('NO_SESSION', NO_SESSION);
  } catch (cause) {
    throw Object.assign(errorOfCall(cause), { returnTo });
  }
}

/** Even a result that this client did not ask for must not stay in the history, or follow a redirect. */
function clearAddressBar(url: string): void {
  const { location, history } = globalThis;
  // `AuthProvider` may have hidden it already, behind a router's back.
  const isHere = readLanding(location?.href ?? '') || location?.href === withoutFragment(url);
  if (!history || !isHere) return;
  // Next.js ignores a change that carries its own state, and would put the fragment back.
  const isNextState = isObject(history.state) && '__NA' in history.state;
  history.replaceState(isNextState ? null : history.state, '', withoutFragment(location.href));
}

export const withoutFragment = (url: string): string => url.replace(/#.*/, '');
