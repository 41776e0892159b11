import type { AppUser, AuthClient, AuthStatus } from '../react/types.js';
import { watchWaking } from '../react/wake.js';
import type { Event } from '../session/machine.js';
import type { Session } from '../session/session.js';
import { type Stored, sidOf } from '../session/stored.js';
import { keepOfflineCopy, offlineUserOf } from './offline-user.js';
import { NOBODY, type Owner, ownerOfId, ownerOfStored, SOMEONE } from './owner.js';
import { createUserRequest } from './user-request.js';

/** The page has got its first owner, or another one. */
export interface OwnerEvent {
  owner: Owner;
  previous: Owner | undefined;
  expired: boolean;
  /** Whether `previous` was only what the page began with, and had never been checked. */
  isFirstCheck: boolean;
}

interface Options {
  client: AuthClient;
  session: Session;
  initialUser: AppUser | null | undefined;
  /** Whose data the page holds at first, if that is known. */
  initialOwner: Owner | undefined;
  offline: boolean;
  onOwner(event: OwnerEvent): void;
}

export type AuthState = ReturnType<typeof createAuthState>;

export const LOADING: AuthStatus = { status: 'loading', user: null };
const SIGNED_OUT: AuthStatus = { status: 'unauthenticated', user: null };

const statusOf = (user: AppUser | null): AuthStatus =>
  user ? { status: 'authenticated', user } : SIGNED_OUT;

/** These change the session. Any other event may only reveal the one that the page began in. */
const SWITCHES: Event['type'][] = ['login-succeeded', 'logout-asked', 'storage-changed'];

/** Follows the token store, and asks the server who the user is whenever that may have changed. */
export function createAuthState(options: Options) {
  const { client, session, initialUser, offline, onOwner } = options;
  const { mode } = session.state;
  const request = createUserRequest(client, { onUser: showUser, onError: showWithoutServer });
  const listeners = new Set<() => void>();
  const initial = initialUser === undefined ? LOADING : statusOf(initialUser);
  let current = initial;
  let owner = options.initialOwner;
  /** Whether `owner` is more than what the page began with. */
  let isOwnerChecked = false;
  /** What the store held last, and since when by this device's clock. */
  let seen: { stored: Stored; at: number } | undefined;
  /** The session of a login that the server has not recognised yet. */
  let unprovenSid: string | undefined;

  function notify(): void {
    for (const listener of listeners) listener();
  }

  function show(next: AuthStatus): void {
    if (JSON.stringify(next) === JSON.stringify(current)) return;
    current = next;
    notify();
  }

  /** Hides the earlier user if there was another. The caller then shows the new one, once known. */
  function setOwner(next: Owner, expired = false): void {
    if (isOwnerChecked && owner === next) return;
    const event = { owner: next, previous: owner, expired, isFirstCheck: !isOwnerChecked };
    // A new object, so that all who use the status render again, and find the cache emptied.
    if (owner !== undefined && owner !== next) current = { ...LOADING };
    owner = next;
    isOwnerChecked = true;
    if (mode === 'cookie' && next === NOBODY) keepOfflineCopy(null);
    onOwner(event);
    notify();
  }

  function showUser(user: AppUser | null): void {
    setOwner(ownerOfId(user?.id));
    if (user) unprovenSid = undefined;
    if (user && offline && mode === 'cookie') keepOfflineCopy(user);
    // A second "nobody" must not wipe out `expired`.
    if (user || !current.expired) show(statusOf(user));
  }

  function showWithoutServer(error: Error): void {
    const { stored } = session.state;
    // The storage is now the best that is known. An empty one says nothing against the page.
    if (!isOwnerChecked) {
      setOwner(stored.name === 'no-session' ? (owner ?? NOBODY) : ownerOfStored(stored));
    }
    if (current.status !== 'loading') return;
    const mayGuess = offline && owner === ownerOfStored(stored);
    const guess = stored.name === 'in-session' ? offlineUserOf(stored, mode) : null;
    show({ ...(mayGuess && guess !== undefined ? statusOf(guess) : LOADING), error });
  }

  function follow(stored: Stored, cause?: Event['type']): void {
    const before = seen?.stored;
    seen = { stored, at: Date.now() };
    if (cause === 'token-refreshed') unprovenSid = undefined;
    if (cause === 'login-succeeded') unprovenSid = sidOf(stored);
    if (isRefresh(before, stored)) return;
    if (cause && SWITCHES.includes(cause)) {
      owner ??= SOMEONE;
      isOwnerChecked ||= owner !== ownerOfStored(stored);
    }

    if (stored.name === 'in-session') {
      setOwner(stored.user);
      request.send();
    } else {
      const hadStuck = unprovenSid === undefined && owner !== SOMEONE;
      const expired = cause === 'token-refused' && hadStuck;
      unprovenSid = undefined;
      request.cancel();
      setOwner(NOBODY, expired);
      show(expired ? { ...SIGNED_OUT, expired } : SIGNED_OUT);
    }
  }

  function begin(stored: Stored): void {
    // A change has come first, and was followed.
    if (seen) return;
    const isInSession = stored.name === 'in-session';
    if (initialUser !== undefined && current === initial && owner === ownerOfStored(stored)) {
      showUser(initialUser);
    } else if (mode === 'bearer' && (isInSession || initialUser === undefined)) {
      follow(stored);
    } else {
      // A Server Action can change the cookies behind the storage's back, so the server decides.
      if (isInSession) owner ??= stored.user;
      request.send();
    }
    seen = { stored, at: Date.now() };
  }

  /** Each request extends the session, so none is sent unless a person has come back. */
  function onReturn(): void {
    const mayBeSignedIn = mode === 'cookie' || session.state.stored.name === 'in-session';
    if (seen && mayBeSignedIn && request.phase !== 'asking') request.send();
  }

  /** A network comes and goes by itself. This asks only what is open, or cannot extend anything. */
  function onOnline(): void {
    const isOpen = request.phase === 'failed' || current.status === 'loading';
    const hasRunOut = seen && Date.now() - seen.at >= lifetimeMs(seen.stored);
    if (isOpen || (hasRunOut && request.phase === 'idle')) request.send();
  }

  return {
    initial,
    get: () => current,
    subscribe(listener: () => void) {
      listeners.add(listener);
      return () => void listeners.delete(listener);
    },
    /** Resolves when the user of the latest token is known, or could not be fetched. */
    settled: request.settled,
    /** Asks the server again, and resolves like `settled`. */
    check(): Promise<void> {
      request.send();
      return request.settled();
    },
    /** Shows newer details of the current user. Gives `false` if the page is somebody else's by now. */
    update(user: AppUser): boolean {
      const isCurrent = (owner ?? ownerOfId(user.id)) === ownerOfId(user.id);
      if (isCurrent) showUser(user);
      return isCurrent;
    },
    /** The server has rendered for another user. That page may be old, so it only raises the question. */
    onRenderedFor(renderedFor: Owner): void {
      if (mode === 'bearer' || renderedFor === owner) return;
      if (owner !== NOBODY) setOwner(SOMEONE);
      request.send();
    },
    start() {
      let isStopped = false;
      const stops = [session.subscribe(follow), watchWaking({ onReturn, onOnline })];
      void session.read().then(({ stored }) => isStopped || begin(stored));
      return () => {
        isStopped = true;
        seen = undefined;
        request.cancel();
        for (const stop of stops) stop();
      };
    },
  };
}

/** A refresh changes the token's times and nothing else. */
const isRefresh = (before: Stored | undefined, after: Stored): boolean =>
  before?.name === 'in-session' && after.name === 'in-session' && before.version === after.version;

const lifetimeMs = (stored: Stored): number =>
  stored.name === 'in-session' ? (stored.exp - stored.iat) * 1000 : Infinity;
