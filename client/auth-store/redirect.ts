import { readLanding } from '../../src/protocol.js';
import type { AppUser, AuthActions, AuthClient, SignInOptions } from '../react/types.js';
import { warn } from '../react/warn.js';
import type { RedirectClient } from '../redirect/client.js';
import { errorOfCall, type SignInError } from '../redirect/error.js';
import { finishSignIn, withoutFragment } from '../redirect/finish.js';
import { startSignIn } from '../redirect/start.js';
import type { TokenStore } from '../session/token-store.js';

/** Where a page stands with sign-in by redirect. */
export type RedirectState =
  | { phase: 'idle' | 'finishing' | 'leaving'; error?: undefined }
  | { phase: 'failed'; error: SignInError };

/** Also what the server renders, which never sees a URL's fragment. */
export const IDLE: RedirectState = { phase: 'idle' };

const currentPath = () => location.pathname + location.search + location.hash;

/** Begins redirects, and finishes the one that has opened the page. */
export function createRedirect(client: AuthClient, tokens: TokenStore, { login }: AuthActions) {
  // Read during the first render, before any effect can navigate and lose the fragment.
  const url = globalThis.location?.href ?? '';
  const isLanding = readLanding(url) !== undefined;
  const listeners = new Set<() => void>();
  let state: RedirectState = isLanding ? { phase: 'finishing' } : IDLE;
  let hasBegun = false;
  let postponed: (() => void) | undefined;
  /** The page that a failed attempt has landed on, and where that attempt was to lead. */
  let deadEnd: { path: string; returnTo: string | undefined } | undefined;
  // The cast holds: only `AuthClient` leaves `link` out, for the sake of an app's hand-made clients.
  const whole = client as AuthClient & RedirectClient<AppUser>;

  function setState(next: RedirectState): void {
    state = next;
    for (const listener of listeners) listener();
  }

  async function finish(): Promise<void> {
    // Through the provider's own `login`, which makes sure that the session has stuck.
    const mutate: AuthClient['login']['mutate'] = async ({ token, nonce }) => ({
      user: await login(token, { nonce }),
    });
    const checked = { login: { mutate }, link: whole.link, me: whole.me };
    try {
      const done = await finishSignIn({ client: checked, tokens, url });
      setState(done && goTo(done.returnTo) === 'new-page' ? { phase: 'leaving' } : IDLE);
    } catch (thrown) {
      const error = errorOfCall(thrown);
      warn(`A sign-in has failed with ${error.code}. Show \`useAuth().signInError\` to the user.`);
      deadEnd = { path: location.pathname, returnTo: error.returnTo };
      setState({ phase: 'failed', error });
    }
    if (state.phase !== 'leaving') postponed?.();
  }

  async function signIn(provider: string, options: SignInOptions = {}): Promise<void> {
    const { link, appUrl } = options;
    const usual = deadEnd?.path === location.pathname ? deadEnd.returnTo : currentPath();
    const returnTo = options.returnTo ?? usual;
    if (state.phase === 'failed') setState(IDLE);
    try {
      location.assign(
        await startSignIn({ client: whole, tokens, provider, returnTo, link, appUrl }),
      );
    } catch (thrown) {
      const error = errorOfCall(thrown);
      setState({ phase: 'failed', error });
      throw error;
    }
  }

  return {
    signIn,
    get: () => state,
    subscribe(listener: () => void) {
      listeners.add(listener);
      return () => void listeners.delete(listener);
    },
    /** Takes the result out of the address bar before the page's effects, such as analytics, read it. */
    hideResult(): void {
      if (isLanding && readLanding(location.href))
        history.replaceState(history.state, '', withoutFragment(location.href));
    },
    /** It works once, however often StrictMode runs its effect. */
    begin(): void {
      // After the effects around this one, in which a router starts to watch the address bar.
      if (isLanding && !hasBegun) queueMicrotask(finish);
      hasBegun = true;
    },
    /** Holds back a router's work while the page may be about to go, as it could cancel that. */
    unlessLeaving(task: () => void): void {
      if (state.phase === 'finishing') postponed = task;
      else if (state.phase !== 'leaving') task();
    },
  };
}

/** Loads the page anew, which works with any router, and has the server render for the new user. */
function goTo(returnTo: string): 'new-page' | 'same-page' {
  const target = new URL(returnTo, location.href);
  const isSamePage = target.pathname === location.pathname && target.search === location.search;
  if (target.href !== location.href) location.replace(target.href);
  return isSamePage ? 'same-page' : 'new-page';
}
