import {
  IsRestoringProvider,
  type QueryClient,
  useIsRestoring,
  useQueryClient,
} from '@tanstack/react-query';
import {
  createContext,
  createElement,
  type ReactElement,
  useContext,
  useEffect,
  useLayoutEffect,
  useMemo,
  useRef,
  useState,
  useSyncExternalStore,
} from 'react';
import { createActions } from '../auth-store/actions.js';
import { createAuthState, LOADING, type OwnerEvent } from '../auth-store/current-user.js';
import { NOBODY, ownerOfId, SOMEONE } from '../auth-store/owner.js';
import { createRedirect, IDLE } from '../auth-store/redirect.js';
import { hasNextRouter, noteUserLeft, useRouterRefresh, watchBack } from '../compat/next.js';
import { partsOf } from '../session/token-store.js';
import { cacheOwnerOf } from './cache-owner.js';
import { stopAutomaticSignIn } from './google-script.js';
import { type AuthProviderProps, checkProps } from './props.js';
import { dropLateData, dropUserData, stopRetryingRefusals } from './query-cache.js';
import { createQueryPause, type QueryPause, refreshByApp, useOutdatedPage } from './query-pause.js';
import type { AuthActions, AuthRedirect, AuthStatus } from './types.js';

/** What `useAuth` gives. */
export type UseAuthResult = AuthStatus & AuthActions & AuthRedirect;

const AuthContext = createContext<UseAuthResult | null>(null);

/**
 * Tracks who is signed in, and keeps everybody else's data out of the query cache. It goes inside
 * `QueryClientProvider`.
 *
 * @example
 * <AuthProvider client={trpcClient.auth} tokens={tokens}>{children}</AuthProvider>
 */
export function AuthProvider(props: AuthProviderProps): ReactElement {
  const queryClient = useQueryClient();
  const latestProps = useRef(props);
  const refreshRouter = useRouterRefresh();
  const [pause] = useState(createQueryPause);
  const [isPageOutdated, markRendered] = useOutdatedPage(pause);
  const [{ state, actions, redirect, cache, refetches }] = useState(() =>
    setUp(queryClient, latestProps, { refreshRouter, pause, markRendered }),
  );
  const status = useSyncExternalStore(state.subscribe, state.get, () => state.initial);
  const { phase, error: signInError } = useSyncExternalStore(
    redirect.subscribe,
    redirect.get,
    () => IDLE,
  );
  // Whoever was here before the redirect, or nobody, is about to be replaced.
  const shown = phase === 'finishing' ? LOADING : status;

  // It starts after the first render, whose boundaries hold the server's data and no persister's.
  const isRestoring = useIsRestoring();
  if (cache && !isRestoring) cache.isRestoring = false;
  useEffect(() => {
    if (cache) cache.isRestoring = isRestoring;
  }, [cache, isRestoring]);
  const isWaiting = useSyncExternalStore(state.subscribe, cache?.isWaiting ?? never, never);

  useEffect(state.start, []);
  useEffect(watchBack, []);
  useEffect(() => void resumeLogouts(latestProps.current), []);
  useEffectBeforeChildren(redirect.hideResult, []);
  useEffect(redirect.begin, []);
  useEffect(() => {
    const renderedFor = renderedForOf(props);
    const isNew = renderedFor !== renderedForOf(latestProps.current);
    latestProps.current = props;
    if (isNew && renderedFor !== undefined) state.onRenderedFor(renderedFor);
  });
  // After the render, so that what a sign-out has unmounted is not fetched just to be refused.
  useEffect(() => {
    if (status !== state.get() || pause.ended()) return;
    for (const refetch of refetches.splice(0)) refetch();
  });

  const value = useMemo(
    () => ({ ...shown, ...actions, ...(signInError && { signInError }) }),
    [shown, actions, signInError],
  );
  return createElement(
    AuthContext.Provider,
    { value },
    // Queries do not fetch what a persister is about to give them, or for a page that is about to go.
    createElement(
      IsRestoringProvider,
      { value: isRestoring || isWaiting || isPageOutdated },
      props.children,
    ),
  );
}

/** React 18 warns of a layout effect on the server. */
const useEffectBeforeChildren = typeof window === 'undefined' ? useEffect : useLayoutEffect;

const never = () => false;

/** The link takes up an earlier page's failed logout at its first call, and a signed-out page may make none. */
async function resumeLogouts({ client, tokens }: AuthProviderProps): Promise<void> {
  const pending = await partsOf(tokens).pendingLogouts.list();
  if (pending.length > 0) await client.me.query().catch(() => {});
}

const renderedForOf = ({ initialUser }: AuthProviderProps) =>
  initialUser === undefined ? undefined : ownerOfId(initialUser?.id);

/** How the page is rendered again for another user. */
interface PageRefresh {
  refreshRouter: (alongside: () => void) => void;
  pause: QueryPause;
  markRendered: (count: number) => void;
}

/** Joins the session, the server and the query cache. */
function setUp(
  queryClient: QueryClient,
  props: { readonly current: AuthProviderProps },
  { refreshRouter, pause, markRendered }: PageRefresh,
) {
  checkProps(props.current);
  stopRetryingRefusals(queryClient);
  const { client, tokens, initialUser, offline } = props.current;
  const { session } = partsOf(tokens);
  const isCookieMode = session.state.mode === 'cookie';
  const pageOwner = renderedForOf(props.current);
  // A Bearer token does not travel with a page load.
  const renderedFor = pageOwner ?? (isCookieMode ? undefined : NOBODY);
  const cache = cacheOwnerOf(queryClient, { owner: pageOwner, renderedFor });
  if (cache) cache.pause = pause;
  const initialOwner = cache?.current ?? pageOwner;
  const refetches: (() => void)[] = [];

  function onOwner({ owner, previous, expired, isFirstCheck }: OwnerEvent): void {
    const isChange = previous !== undefined && previous !== owner;
    if (isChange) {
      if (owner === NOBODY && !expired) stopAutomaticSignIn();
      refetches.push(dropUserData(queryClient, expired));
      if (previous !== NOBODY) dropLateData(queryClient);
      if (previous !== NOBODY && isCookieMode) noteUserLeft();
    }
    cache?.set(owner, previous);
    // A page that is always rendered for nobody would otherwise reload for ever.
    const isOnlyPageLoad = isFirstCheck && previous === NOBODY;
    if (!isChange || isOnlyPageLoad || owner === SOMEONE) return;
    refreshPage({ hasUserLeft: previous !== NOBODY });
  }

  function refreshPage({ hasUserLeft }: { hasUserLeft: boolean }): void {
    const { onUserChange } = props.current;
    const isByNext = isCookieMode && hasNextRouter();
    if (hasUserLeft && (isByNext || onUserChange)) pause.begin();
    const count = pause.count();
    const resume = () => markRendered(count);
    // Each on its own, so that an error in it stops nothing here.
    if (isByNext) {
      queueMicrotask(() => redirect.unlessLeaving(() => refreshRouter(resume)));
      queueMicrotask(() => onUserChange?.());
    } else if (onUserChange) {
      queueMicrotask(() => refreshByApp(onUserChange, resume));
    }
  }

  const state = createAuthState({
    client,
    session,
    // A provider that mounts again, on Back, may bring the user of an old page.
    initialUser: initialOwner === pageOwner ? initialUser : undefined,
    initialOwner,
    offline: offline === true,
    onOwner,
  });
  const actions = createActions(client, tokens, state);
  const redirect = createRedirect(client, tokens, actions);
  return { state, actions: { ...actions, signIn: redirect.signIn }, redirect, cache, refetches };
}

/**
 * The signed-in user, with `signIn`, `login`, `logout` and `refresh`. A token refresh renders nothing.
 *
 * @example
 * const { status, user, logout } = useAuth();
 */
export function useAuth(): UseAuthResult {
  const auth = useContext(AuthContext);
  if (!auth) throw new Error('trpc-essentials: put an <AuthProvider> above this component.');
  return auth;
}
