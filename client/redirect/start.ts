import {
  START_LINK,
  START_SIGN_IN,
  type StartInput,
  type StartOutput,
} from '../../src/protocol.js';
import { attemptsOf } from '../session/sign-in-attempts.js';
import type { TokenStore } from '../session/token-store.js';
import type { RedirectClient } from './client.js';
import { errorOfCall, SignInError } from './error.js';
import { checkReturnTo } from './return-to.js';

/** Options of `startSignIn`. */
export interface StartSignInOptions {
  /** Where `authRouter` is on a tRPC client that has `authLink`, such as `trpc.auth`. */
  client: RedirectClient;
  /** The store from `createTokenStore`. Its storage keeps the attempt. */
  tokens: TokenStore;
  /** A verifier's name, such as `'github'`. */
  provider: string;
  /** The path in the app that `finishSignIn` gives back. It never leaves the client. Default: `'/'`. */
  returnTo?: string | null | undefined;
  /** Where the result is to land: one of the server's `appUrls`. By default the first. */
  appUrl?: string | undefined;
  /** Adds the provider to the current account. It needs a login within the last five minutes. */
  link?: boolean | undefined;
}

/** The router's type leaves these out, as an app has no need to call them itself. */
type Starts = Record<
  typeof START_SIGN_IN | typeof START_LINK,
  { mutate(input: StartInput): Promise<StartOutput> }
>;

/**
 * Begins a sign-in by redirect, and gives the provider's URL to open. It rejects with a `SignInError`.
 *
 * @example
 * location.assign(await startSignIn({ client: trpc.auth, tokens, provider: 'github' }));
 */
export async function startSignIn(options: StartSignInOptions): Promise<string> {
  const { tokens, provider, appUrl } = options;
  const link = Boolean(options.link);
  const returnTo = checkReturnTo(options.returnTo ?? '/');
  // The cast holds: a tRPC client is a proxy, which has every name.
  const procedure = (options.client as RedirectClient & Starts)[link ? START_LINK : START_SIGN_IN];
  const started = await procedure.mutate({ provider, appUrl }).catch((cause: unknown) => {
    const error = errorOfCall(cause);
    if (error.code !== 'NOT_FOUND') throw error;
    const fix =
      'The server has no sign-in by redirect. Give createAuth the `redirect` option, and pass `trpc.auth` as `client`.';
    throw new SignInError('NOT_FOUND', fix, { cause });
  });
  await attemptsOf(tokens).add(started.attempt, { secret: started.secret, returnTo, link });
  return started.url;
}
