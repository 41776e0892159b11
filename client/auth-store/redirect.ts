import type { User } from '../../src/core/types.js';
import { readLanding } from '../../src/protocol.js';
import { type SignInError, signInErrorOf } from '../redirect/error.js';
import {
  finishSignIn,
  type RedirectClient,
  startSignIn,
  withoutFragment,
} from '../redirect/sign-in.js';
import { internalsOf, type TokenStore } from '../session/token-store.js';
import type { AuthActions, AuthRouterClient, SignInOptions } from './types.js';

/** Where a page stands with sign-in by redirect. */
type RedirectState =
  | { phase: 'idle' | 'finishing' | 'leaving'; error?: undefined }
  | { phase: 'failed'; error: SignInError };

export type RedirectFlow = ReturnType<typeof createRedirectFlow>;

const IDLE: RedirectState = { phase: 'idle' };

const currentPath = () => location.pathname + location.search + location.hash;

/** Begins redirects, and finishes the one that has opened the page. */
export function createRedirectFlow(
  client: AuthRouterClient,
  tokens: TokenStore,
  { login, onChange }: { login: AuthActions['login']; onChange(): void },
) {
  // Read at once, before a router or an effect can navigate and lose the fragment.
  const url = globalThis.location?.href ?? '';
  const isLanding = readLanding(url) !== undefined;
  let state: RedirectState = isLanding ? { phase: 'finishing' } : IDLE;
  let hasStartedToFinish = false;
  let postponed: (() => void) | undefined;
  /** The page that a failed attempt has landed on, and where that attempt was to lead. */
  let failedLanding: { path: string; returnTo: string | undefined } | undefined;
  // The cast is safe: the type leaves `link` out only for the sake of apps' hand-made clients.
  const fullClient = client as AuthRouterClient & RedirectClient<User>;

  function setState(next: RedirectState): void {
    state = next;
    onChange();
  }

  async function finish(): Promise<void> {
    // Through the store's `login`, which makes sure that the next call is signed in.
    const mutate: AuthRouterClient['login']['mutate'] = async ({ token, nonce }) => ({
      user: await login(token, { nonce }),
    });
    const checked = { login: { mutate }, link: fullClient.link, me: fullClient.me };
    try {
      const done = await finishSignIn({ client: checked, tokens, url });
      setState(done && goTo(done.returnTo) === 'new-page' ? { phase: 'leaving' } : IDLE);
    } catch (thrown) {
      const error = signInErrorOf(thrown);
      internalsOf(tokens).warn(
        `A sign-in has failed with ${error.code}. Show \`signInError\` to the user.`,
      );
      failedLanding = { path: location.pathname, returnTo: error.returnTo };
      setState({ phase: 'failed', error });
    }
    if (state.phase !== 'leaving') postponed?.();
  }

  async function signIn(provider: string, options: SignInOptions = {}): Promise<void> {
    const { link, appUrl } = options;
    const usual =
      failedLanding?.path === location.pathname ? failedLanding.returnTo : currentPath();
    const returnTo = options.returnTo ?? usual;
    if (state.phase === 'failed') setState(IDLE);
    try {
      location.assign(
        await startSignIn({ client: fullClient, tokens, provider, returnTo, link, appUrl }),
      );
    } catch (thrown) {
      const error = signInErrorOf(thrown);
      setState({ phase: 'failed', error });
      throw error;
    }
  }

  return {
    signIn,
    get: () => state,
    /** Takes the result out of the address bar before the page's effects, such as analytics, read it. */
    hideResult(): void {
      if (isLanding && readLanding(location.href))
        history.replaceState(history.state, '', withoutFragment(location.href));
    },
    /** Finishes the sign-in that has landed on this page, if there is one. */
    finishOnce(): void {
      // After the current round of React's effects, in which a router starts to watch the address bar.
      if (isLanding && !hasStartedToFinish) queueMicrotask(finish);
      hasStartedToFinish = true;
    },
    /** Postpones a router's work while the page may be about to go, as it could cancel that. */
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
