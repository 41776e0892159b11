// Starts and ends sessions, and tells whether one is live. The core alone stores nothing, so a session
// is live until its token expires. `features/revocation` adds a session store and `getUser`.

import { type Fault, faultError, isConfigError } from './errors.js';
import { hasExpired, type Identity, nowInSeconds, type SessionToken } from './principal.js';
import type { Log } from './log.js';
import type { Tokens } from './tokens.js';
import type { Awaitable, User } from './types.js';

/** How `features/revocation` joins the core. */
export interface Revocation {
  /** Records the session that `begin` makes. Calling `begin` reads the user, which counts as a look-up. */
  start(begin: () => Promise<Identity>, userAgent: string | undefined): Promise<Identity>;
  /** Returns the session with its user as they are now. It waits only if its last look-up is too old. */
  check(token: SessionToken, clientVersion?: string): Awaitable<Identity | 'revoked' | Fault>;
  /** Until when, in milliseconds, `check` answers from its last look-up. */
  trustedUntil(sid: string): number;
  /** Makes the next `check` of each of the user's sessions look them up again. */
  invalidate(userId: string): void;
  /** Ends the session, and calls `announceEnd`. Throws if the store fails. */
  end(identity: Identity): Promise<void>;
}

export interface Sessions {
  /** Starts a session for the user that `readUser` returns. */
  start(readUser: () => Promise<User>, userAgent: string | undefined): Promise<Identity>;
  /** `clientVersion` is the version of the user that the client has seen, if that is not the token's. */
  check(
    token: SessionToken,
    clientVersion?: string,
  ): Awaitable<Identity | 'expired' | 'revoked' | Fault>;
  /** The time, in milliseconds, at which `check` may next give another answer for this token. */
  nextCheckAt(token: SessionToken): number;
  invalidate(userId: string): void;
  end(identity: Identity): Promise<void>;
  /** Tells `onEvent`, and this instance's open sockets and subscriptions, that a session has ended. */
  announceEnd(userId: string, sid: string): void;
  /** Calls `listener` when this instance ends the session. Returns the function that unsubscribes. */
  onEnd(sid: string, listener: () => void): () => void;
}

export function createSessions(
  tokens: Tokens,
  log: Log,
  features: { revocation?: Revocation },
): Sessions {
  /** One entry for each open socket or subscription, removed when that closes. */
  const endListeners = new Map<string, Set<() => void>>();

  async function newIdentity(user: User): Promise<Identity> {
    try {
      return await tokens.identityFor(user, { sid: crypto.randomUUID(), authTime: nowInSeconds() });
    } catch (error) {
      // The app's code may have returned anything at all.
      const userId = user?.id === undefined ? undefined : String(user.id);
      const fault = log.failure('users', error, { userId });
      // The client may see our own message, which names a field and the fix, but no value.
      throw isConfigError(error) ? error : faultError(fault);
    }
  }

  function announceEnd(userId: string, sid: string): void {
    for (const listener of [...(endListeners.get(sid) ?? [])]) listener();
    log.event({ type: 'logout', userId, sessionId: sid });
  }

  return {
    async start(readUser, userAgent) {
      const begin = async () => newIdentity(await readUser());
      const identity = await (features.revocation?.start(begin, userAgent) ?? begin());
      const { id: userId, identityProvider } = identity.user;
      log.event({ type: 'login', userId, sessionId: identity.sid, identityProvider });
      return identity;
    },

    check(token, clientVersion) {
      if (hasExpired(token)) return 'expired';
      return features.revocation ? features.revocation.check(token, clientVersion) : token.identity;
    },

    nextCheckAt: ({ exp, identity }) =>
      Math.min(exp * 1000, features.revocation?.trustedUntil(identity.sid) ?? Infinity),

    invalidate: (userId) => features.revocation?.invalidate(userId),

    async end(identity) {
      if (features.revocation) await features.revocation.end(identity);
      else announceEnd(identity.user.id, identity.sid);
    },

    announceEnd,

    onEnd(sid, listener) {
      const listeners = endListeners.get(sid) ?? new Set();
      endListeners.set(sid, listeners.add(listener));
      return () => {
        if (listeners.delete(listener) && listeners.size === 0) endListeners.delete(sid);
      };
    },
  };
}
