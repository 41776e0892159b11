import type { User } from '../../src/core/types.js';
import { watchPageWaking } from '../session/browser.js';
import type { SessionEvent } from '../session/machine.js';
import { type Stored, sidOf } from '../session/stored.js';
import type { TokenStoreInternals } from '../session/token-store.js';
import { offlineUserOf, saveOfflineCopy } from './offline-user.js';
import { NOBODY, type Owner, ownerOfId, ownerOfStored, UNKNOWN_USER } from './owner.js';
import type { AuthRouterClient, UserStatus } from './types.js';
import { createUserRequest } from './user-request.js';

/** The page's owner has become known, or has changed. */
export interface OwnerEvent {
  owner: Owner;
  previous: Owner | undefined;
  expired?: boolean;
  /** Whether `previous` was only what the page began with, and had never been checked. */
  isFirstCheck?: boolean;
}

/** What is assumed until the storage or the server has been asked. */
interface StartingPoint {
  initialUser: User | null | undefined;
  /** Whose data the page contains at first, if that is known. */
  owner: Owner | undefined;
  offline: boolean | undefined;
}

export type CurrentUser = ReturnType<typeof createCurrentUser>;

export const LOADING: UserStatus = { status: 'loading', user: null };
const SIGNED_OUT: UserStatus = { status: 'unauthenticated', user: null };

export function statusOf(user: User | null | undefined): UserStatus {
  if (user === undefined) return LOADING;
  return user ? { status: 'authenticated', user } : SIGNED_OUT;
}

export const hasSameJson = (a: unknown, b: unknown): boolean =>
  JSON.stringify(a) === JSON.stringify(b);

/** These change the session. Any other event may only reveal the one that the page began in. */
const SWITCHES: SessionEvent['type'][] = ['login-succeeded', 'logout-asked', 'storage-changed'];

/** Follows the token store, and asks the server who the user is whenever that may have changed. */
export function createCurrentUser(
  client: AuthRouterClient,
  { session, pendingLogouts, warn }: TokenStoreInternals,
  { onChange, shouldRetry }: { onChange(): void; shouldRetry(): boolean },
) {
  const { mode } = session.state;
  const request = createUserRequest(client, {
    onUser: showUser,
    onError: showWithoutServer,
    shouldRetry,
    warn,
  });
  /** One for each cache of users' data. They run before any subscriber learns of the change. */
  const ownerListeners = new Map<object, (event: OwnerEvent) => void>();
  let current = LOADING;
  let owner: Owner | undefined;
  /** Whether `owner` is more than what the page began with. */
  let isOwnerChecked = false;
  let hasUserLeft = false;
  let isOfflineAllowed = false;
  /** What the token store contained last, and since when by this device's clock. */
  let seen: { stored: Stored; at: number } | undefined;
  /** The session of a login that the server has not recognised yet. */
  let unprovenSid: string | undefined;
  /** Set while the token store is being followed. */
  let stops: (() => void)[] | undefined;

  function show(next: UserStatus): void {
    current = next;
    onChange();
  }

  /** Hides the previous user if there was another. The caller then calls `show`. */
  function setOwner(next: Owner, expired = false): void {
    if (isOwnerChecked && owner === next) return;
    const event = { owner: next, previous: owner, expired, isFirstCheck: !isOwnerChecked };
    if (owner !== undefined && owner !== next) {
      current = LOADING;
      hasUserLeft ||= owner !== NOBODY;
    }
    owner = next;
    isOwnerChecked = true;
    if (mode === 'cookie' && next === NOBODY) saveOfflineCopy(null);
    for (const listener of ownerListeners.values()) listener(event);
  }

  function showUser(user: User | null): void {
    setOwner(ownerOfId(user?.id));
    if (user) unprovenSid = undefined;
    if (user && isOfflineAllowed && mode === 'cookie') saveOfflineCopy(user);
    // A second "nobody" must not wipe out `expired`.
    if (user || !current.expired) show(statusOf(user));
  }

  function showWithoutServer(error: Error): void {
    const { stored } = session.state;
    // The storage is now the best evidence. An empty one says nothing against the page's user.
    if (!isOwnerChecked) {
      setOwner(stored.name === 'no-session' ? (owner ?? NOBODY) : ownerOfStored(stored));
    }
    if (current.status !== 'loading') return;
    const mayGuess = isOfflineAllowed && owner === ownerOfStored(stored);
    const guess = stored.name === 'in-session' ? offlineUserOf(stored, mode) : null;
    show({ ...statusOf(mayGuess ? guess : undefined), error });
  }

  function askAbout(next: Owner): void {
    setOwner(next);
    request.send();
    show(current);
  }

  function follow(stored: Stored, cause?: SessionEvent['type']): void {
    const before = seen?.stored;
    seen = { stored, at: Date.now() };
    if (cause === 'token-refreshed') unprovenSid = undefined;
    if (cause === 'login-succeeded') unprovenSid = sidOf(stored);
    if (isOnlyExtended(before, stored)) return;
    if (cause && SWITCHES.includes(cause)) {
      owner ??= UNKNOWN_USER;
      isOwnerChecked ||= owner !== ownerOfStored(stored);
    }

    if (stored.name === 'in-session') {
      askAbout(stored.user);
    } else {
      // A session that never worked has not expired.
      const hadWorked = unprovenSid === undefined && owner !== UNKNOWN_USER;
      const expired = cause === 'token-refused' && hadWorked;
      unprovenSid = undefined;
      request.cancel();
      setOwner(NOBODY, expired);
      show(expired ? { ...SIGNED_OUT, expired } : SIGNED_OUT);
    }
  }

  /** Compares what the page began with to what the storage contains. */
  function checkStartingPoint(stored: Stored): void {
    // A change has come first, and was followed.
    if (seen) return;
    const isInSession = stored.name === 'in-session';
    const hasInitialUser = !isOwnerChecked && current.status !== 'loading';
    // A server has no storage to compare with, and has just authenticated `initialUser` itself.
    const isConfirmed = owner === ownerOfStored(stored) || typeof window === 'undefined';
    if (hasInitialUser && isConfirmed) {
      showUser(current.user);
    } else if (mode === 'bearer' && (isInSession || !hasInitialUser)) {
      follow(stored);
    } else {
      // A Server Action can change the cookies without the storage knowing, so the server decides.
      if (isInSession) owner ??= stored.user;
      request.send();
    }
    seen = { stored, at: Date.now() };
  }

  /** The link retries an earlier page's failed logout at its first call, and this page may make none. */
  async function resumeLogouts(): Promise<void> {
    if ((await pendingLogouts.list()).length > 0) await client.me.query().catch(() => {});
  }

  /** Each request extends the session, so none is sent unless a person has come back. */
  function onReturn(): void {
    const mayBeSignedIn = mode === 'cookie' || session.state.stored.name === 'in-session';
    if (seen && mayBeSignedIn && request.phase !== 'asking') request.send();
  }

  /** A network comes and goes by itself, so this must not extend the session of an idle tab. */
  function onOnline(): void {
    const isUnanswered = request.phase === 'failed' || current.status === 'loading';
    const hasRunOut = seen && Date.now() - seen.at >= lifetimeMs(seen.stored);
    if (isUnanswered || (hasRunOut && request.phase === 'idle')) request.send();
  }

  return {
    mode,
    request,
    ownerListeners,
    onReturn,
    onOnline,
    get: () => current,
    /** What a cache that begins to listen now has missed. `assumed` is whose data it assumes it has. */
    missedEvent(assumed: Owner | undefined): OwnerEvent | undefined {
      if (!isOwnerChecked || owner === undefined) return undefined;
      return { owner, previous: hasUserLeft ? UNKNOWN_USER : assumed };
    },
    /** The user and the owner count only until the storage or the server knows better. */
    startFrom(point: StartingPoint): void {
      isOfflineAllowed ||= point.offline === true;
      if (isOwnerChecked) return;
      owner = point.owner ?? owner;
      show(statusOf(point.initialUser));
    },
    /** Resolves when the storage has been read again, and `initialUser` has been checked. */
    async caughtUp(): Promise<void> {
      await session.read();
      if (!isOwnerChecked) await request.settled();
    },
    /** Shows newer details of the current user. Returns `false` if the user has changed meanwhile. */
    update(user: User): boolean {
      const isCurrent = (owner ?? ownerOfId(user.id)) === ownerOfId(user.id);
      if (isCurrent) showUser(user);
      return isCurrent;
    },
    /** The server has rendered for another user, or other details. That page may be old, so ask. */
    onRenderedFor(user: User | null): void {
      if (mode === 'bearer') return;
      if (ownerOfId(user?.id) !== owner) askAbout(owner === NOBODY ? NOBODY : UNKNOWN_USER);
      else if (current.user && !hasSameJson(user, current.user)) request.send();
    },
    /** Does nothing if it has started already. */
    start(): void {
      if (stops) return;
      const ownStops = [session.subscribe(follow), watchPageWaking({ onReturn, onOnline })];
      stops = ownStops;
      void session.read().then(({ stored }) => stops === ownStops && checkStartingPoint(stored));
      void resumeLogouts();
    },
    stop(): void {
      for (const stop of stops ?? []) stop();
      stops = undefined;
      seen = undefined;
      request.cancel();
    },
  };
}

/** Whether the token's times have changed, and nothing else. */
const isOnlyExtended = (before: Stored | undefined, after: Stored): boolean =>
  before?.name === 'in-session' && after.name === 'in-session' && before.version === after.version;

const lifetimeMs = (stored: Stored): number =>
  stored.name === 'in-session' ? (stored.exp - stored.iat) * 1000 : Infinity;
