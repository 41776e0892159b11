// Starts and ends sessions, and tells whether one is live. The core alone stores nothing, so a session
// is live until its token expires. `features/revocation` adds the app's session store (the option
// `sessions`) and `getUser`. Asking those two about a session is called a look-up.

import { type Fault, faultError, isConfigError } from './errors.js';
import { type BoundedMap, createBoundedMap } from './limits.js';
import type { Log } from './log.js';
import { hasExpired, nowInSeconds, type Principal, type SessionToken } from './principal.js';
import type { Tokens } from './tokens.js';
import type { Awaitable, User } from './types.js';

/** Room for several thousand users. */
const DELETED_USERS_BYTES = 2 * 1024 * 1024;

/** How `features/revocation` joins the core. It stores sessions, and keeps their users up to date. */
export interface Revocation {
  /** Stores the session that `begin` makes. `begin` has just read the user, so no look-up is due yet. */
  start(begin: () => Promise<Principal>, userAgent: string | undefined): Promise<Principal>;
  /** Returns the session with its user as they are now. It waits only if its last look-up is too old. */
  check(token: SessionToken, clientVersion?: string): Awaitable<Principal | 'revoked' | Fault>;
  /** Until when, in milliseconds, `check` answers from its last look-up. */
  trustedUntil(sid: string): number;
  /** Makes the next `check` of each of the user's sessions look them up again. */
  invalidate(userId: string): void;
  /** Ends the session, and calls `announceEnd`. Throws if the store fails. */
  end(principal: Principal): Promise<void>;
}

export interface LoginUser {
  user: User;
  /** Absent if the app's `users` cannot tell. */
  isNew?: boolean;
}

export interface Sessions {
  /** Starts a session for the user that `readUser` returns. */
  start(
    readUser: () => Promise<LoginUser>,
    userAgent: string | undefined,
  ): Promise<{ principal: Principal; isNew?: boolean }>;
  /** `clientVersion` is the version of the user that the client has seen, if that is not the token's. */
  check(
    token: SessionToken,
    clientVersion?: string,
  ): Awaitable<Principal | 'expired' | 'revoked' | Fault>;
  /** The time, in milliseconds, at which `check` may next give another answer for this token. */
  nextCheckAt(token: SessionToken): number;
  invalidate(userId: string): void;
  end(principal: Principal): Promise<void>;
  /** After the user was deleted: ends all their sessions on this instance, even with no store. */
  endAllOf(userId: string): void;
  /** Tells `onEvent`, and this instance's open sockets and subscriptions, that a session has ended. */
  announceEnd(userId: string, sid: string): void;
  /** Calls `listener` when this instance ends the session. Returns the function that unsubscribes. */
  onEnd(principal: Principal, listener: () => void): () => void;
}

export function createSessions(
  tokens: Tokens,
  log: Log,
  features: { revocation?: Revocation },
): Sessions {
  /** By user ID. One entry for each open socket or subscription, removed when that closes. */
  const endListeners = new Map<string, Set<{ sid: string; listener: () => void }>>();
  /** When each user was deleted, in seconds. It is needed only where nothing is looked up. */
  let deletedAt: BoundedMap<number> | undefined;

  async function newPrincipal(user: User): Promise<Principal> {
    try {
      return await tokens.principalFor(user, {
        sid: crypto.randomUUID(),
        authTime: nowInSeconds(),
      });
    } catch (error) {
      // The app's code may have returned anything at all.
      const userId = user?.id === undefined ? undefined : String(user.id);
      const fault = log.failure('users', error, { userId });
      // The client may see our own message, which names a field and the fix, but no value.
      throw isConfigError(error) ? error : faultError(fault);
    }
  }

  function announceEnd(userId: string, sid: string): void {
    for (const one of [...(endListeners.get(userId) ?? [])]) if (one.sid === sid) one.listener();
    log.event({ type: 'logout', userId, sessionId: sid });
  }

  return {
    async start(readUser, userAgent) {
      let signUp: Pick<LoginUser, 'isNew'> = {};
      async function begin(): Promise<Principal> {
        const { user, ...rest } = await readUser();
        signUp = rest;
        return newPrincipal(user);
      }
      const principal = await (features.revocation?.start(begin, userAgent) ?? begin());
      const { id: userId, identityProvider } = principal.user;
      log.event({ type: 'login', userId, sessionId: principal.sid, identityProvider, ...signUp });
      return { principal, ...signUp };
    },

    check(token, clientVersion) {
      if (hasExpired(token)) return 'expired';
      if (features.revocation) return features.revocation.check(token, clientVersion);
      const { principal } = token;
      return principal.authTime <= (deletedAt?.get(principal.user.id) ?? -1)
        ? 'revoked'
        : principal;
    },

    nextCheckAt: ({ exp, principal }) =>
      Math.min(exp * 1000, features.revocation?.trustedUntil(principal.sid) ?? Infinity),

    invalidate: (userId) => features.revocation?.invalidate(userId),

    async end(principal) {
      if (features.revocation) await features.revocation.end(principal);
      else announceEnd(principal.user.id, principal.sid);
    },

    endAllOf(userId) {
      if (features.revocation) {
        features.revocation.invalidate(userId);
      } else {
        deletedAt ??= createBoundedMap<number>(DELETED_USERS_BYTES);
        deletedAt.set(userId, nowInSeconds(), 100 + 2 * userId.length);
      }
      for (const { listener } of [...(endListeners.get(userId) ?? [])]) listener();
    },

    announceEnd,

    onEnd({ sid, user }, listener) {
      const entry = { sid, listener };
      const listeners = endListeners.get(user.id) ?? new Set();
      endListeners.set(user.id, listeners.add(entry));
      return () => {
        if (listeners.delete(entry) && listeners.size === 0) endListeners.delete(user.id);
      };
    },
  };
}
