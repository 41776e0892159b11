import type { ReactNode } from 'react';
import { isObject } from '../../src/json.js';
import { partsOf, type TokenStore } from '../session/token-store.js';
import type { AppUser, AuthClient } from './types.js';
import { warn, warnOfUnknownProps } from './warn.js';

/** Props of `AuthProvider`. `client`, `tokens` and `offline` are read once. */
export interface AuthProviderProps {
  /** Where `authRouter` is on your tRPC client: `trpcClient.auth`, or the client if it is merged. */
  client: AuthClient;
  /** The store that the client's `authLink` has. */
  tokens: TokenStore;
  /** In cookie mode, the user that the server has rendered for. */
  initialUser?: AppUser | null | undefined;
  /** Shows the stored session's user while the server cannot be reached. */
  offline?: boolean | undefined;
  /**
   * Called when the user has changed, to drop what the app has kept for the one before. Return the
   * promise of a router's reload, and the old page's queries do not fetch until it has settled.
   */
  onUserChange?: (() => unknown) | undefined;
  children?: ReactNode;
}

const NAMES = ['client', 'tokens', 'initialUser', 'offline', 'onUserChange'];

/** For the slips that no compiler has caught. */
export function checkProps(props: AuthProviderProps): void {
  const { client, tokens, initialUser, offline, onUserChange } = props;
  const needs = (what: string) => new TypeError(`trpc-essentials: <AuthProvider> needs ${what}.`);
  warnOfUnknownProps('AuthProvider', props, NAMES);
  if (!client) throw needs('client={trpcClient.auth}');
  if (!tokens || !partsOf(tokens)) throw needs('tokens={tokens}, from `createTokenStore()`');
  if (initialUser && !(isObject(initialUser) && typeof initialUser.id === 'string')) {
    throw needs('a user or null as `initialUser`. An `await` may be missing');
  }
  if (onUserChange && typeof onUserChange !== 'function') {
    throw needs('a function as `onUserChange`');
  }
  if (offline !== undefined && typeof offline !== 'boolean') {
    warn('<AuthProvider> takes true or false as `offline`.');
  }
}
