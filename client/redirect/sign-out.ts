import { type SignOutInput, START_SIGN_OUT } from '../../src/protocol.js';
import { packageError, trpcCodeOf } from '../errors.js';
import { internalsOf, type TokenStore } from '../session/token-store.js';

/** Options of `startSignOut`. */
export interface StartSignOutOptions {
  /** Where `authRouter` is on a tRPC client that has `authLink`, such as `trpc.auth`. */
  client: { logout: { mutate(): Promise<unknown> } };
  /** The store from `createTokenStore`. */
  tokens: TokenStore;
  /** Where the provider sends the user: one of the server's `appUrls`. By default the first on this origin. */
  appUrl?: string | undefined;
}

/** The router's type leaves it out, as an app has no need to call it itself. */
type SignOutProcedure = Record<
  typeof START_SIGN_OUT,
  { mutate(input: SignOutInput): Promise<{ url: string | null }> }
>;

/**
 * Logs out, and returns the URL of the provider's logout page, or `null` if it has none. If that URL
 * cannot be had, it still logs out, and then rejects.
 *
 * @example
 * const url = await startSignOut({ client: trpc.auth, tokens });
 * if (url) location.assign(url);
 */
export function startSignOut(options: StartSignOutOptions): Promise<string | null> {
  return logOutAndGetUrl(options, () => options.client.logout.mutate());
}

export async function logOutAndGetUrl(
  { client, tokens, appUrl }: StartSignOutOptions,
  logOut: (url: string | null) => Promise<unknown>,
): Promise<string | null> {
  // The cast is safe: a tRPC client is a proxy, which has every name.
  const procedure = (client as typeof client & SignOutProcedure)[START_SIGN_OUT];
  let url: string | null = null;
  try {
    const hint = (await internalsOf(tokens).signInAttempts.signOutHint.read()) ?? undefined;
    // This comes first, since only the session tells the server which provider it is.
    url = (await procedure.mutate({ appUrl, hint })).url;
    return url;
  } catch (error) {
    if (trpcCodeOf(error) !== 'NOT_FOUND') throw error;
    throw packageError(
      'The server has no logout at the provider. It needs the `redirect` option, and version 0.2.',
    );
  } finally {
    await logOut(url);
  }
}
