import { ConfigError, isConfigError } from '../../core/errors.js';
import type { Identity } from '../../core/identity.js';
import { errorFor, type Failures } from '../../core/log.js';
import type { Settings } from '../../core/options.js';
import type { Tokens } from '../../core/tokens.js';
import type { Awaitable, ListedSession, SessionStore, User } from '../../core/types.js';
import { isObject } from '../../json.js';
import { nowInSeconds } from '../../token/lifetime.js';
import { type Finding, sessionExpiry } from './look-up.js';
import { createRecheck } from './recheck.js';

/** `listSessions` shows the newest, and the current one if the store has given it. */
const MAX_LISTED = 100;
const MAX_READ = 1000;

export type Sessions = ReturnType<typeof createSessions>;

/** Starts, lists and ends sessions, with a store or without. */
export function createSessions(settings: Settings, tokens: Tokens, failures: Failures) {
  const recheck = createRecheck(settings, tokens, failures, endWithUser);
  /** One entry for each open socket or subscription, removed when that closes. */
  const watchers = new Map<string, Set<() => void>>();

  function useStore<T>(work: (store: SessionStore) => Awaitable<T>): Promise<T> {
    const store = settings.sessions;
    if (!store) {
      throw new ConfigError(
        'Revoking needs a session store. Pass `sessions: sqlStore(db).sessions` to createAuth.',
      );
    }
    return failures.outside('sessions', settings.storeTimeoutMs, () => work(store));
  }

  function announceEnd(userId: string, sessionId: string): void {
    for (const watcher of [...(watchers.get(sessionId) ?? [])]) watcher();
    failures.emit({ type: 'logout', userId, sessionId });
  }

  /** Revokes one of the user's sessions, or all without `sid`. Gives the IDs of those it ended. */
  async function revoke(userId: string, sid?: string): Promise<string[]> {
    // All within the store's own call, so that it happens also if that answers too late for the caller.
    return useStore(async (store) => {
      const ended = await store.revoke(userId, sid);
      // The store may have lost sessions before, which this instance would go on trusting.
      if (sid === undefined) recheck.doubt(userId);
      for (const id of ended) {
        recheck.noteRevoked(id, userId);
        announceEnd(userId, id);
      }
      return ended;
    });
  }

  /** `getUser` no longer gives the user. The session must not come back if they do. */
  async function endWithUser({ sid, user }: Identity, finding: Finding): Promise<void> {
    if (recheck.isRevoked(sid)) return;
    if (settings.sessions && finding.session !== 'gone') {
      await revoke(user.id, sid);
      return;
    }
    recheck.noteRevoked(sid, user.id);
    // Deleting a user takes their sessions out of the store, and tells nobody. For a user who is
    // only barred, whoever took it out has told of that.
    if (!settings.sessions || finding.user === 'gone') announceEnd(user.id, sid);
  }

  return {
    check: recheck.check,
    doubt: recheck.doubt,
    trustedUntil: recheck.trustedUntil,
    revoke,

    /** Starts a session for the user that `readUser` gives. That read counts as its first look-up. */
    async start(readUser: () => Promise<User>, userAgent: string | undefined): Promise<Identity> {
      const noteLogin = recheck.beginLogin();
      const user = await readUser();
      const sid = crypto.randomUUID();
      const identity = await tokens
        .identityFor(user, { sid, authTime: nowInSeconds() })
        .catch((error) => {
          const userId = isObject(user) && user.id !== undefined ? String(user.id) : undefined;
          const fault = failures.report('users', error, { userId });
          // Our own message names a field and the fix, and no value.
          throw isConfigError(error) ? error : errorFor(fault);
        });
      const { id: userId, identityProvider } = identity.user;
      if (settings.sessions) {
        await useStore((store) =>
          store.create({
            id: sid,
            userId,
            createdAt: Date.now(),
            lastSeenAt: Date.now(),
            expiresAt: sessionExpiry(settings, identity),
            userAgent: userAgent?.slice(0, 256) ?? null,
          }),
        );
      }
      noteLogin(identity);
      failures.emit({ type: 'login', userId, sessionId: sid, identityProvider });
      return identity;
    },

    /** Without a store, this reaches only the sockets and subscriptions open on this instance. */
    async end({ sid, user }: Identity): Promise<void> {
      if (recheck.isRevoked(sid)) return;
      if (!settings.sessions) return announceEnd(user.id, sid);
      await revoke(user.id, sid);
      // Also if another instance removed it first, so that a repeated logout costs no query.
      recheck.noteRevoked(sid, user.id);
    },

    async list({ sid, user }: Identity): Promise<ListedSession[]> {
      const stored = await useStore((store) => store.list(user.id, { limit: MAX_READ }));
      return stored
        .filter(({ expiresAt }) => expiresAt > Date.now())
        .sort((a, b) => b.createdAt - a.createdAt)
        .filter(({ id }, index) => index < MAX_LISTED || id === sid)
        .map(({ id, createdAt, lastSeenAt, userAgent }) => ({
          id,
          createdAt,
          lastSeenAt,
          userAgent,
          current: id === sid,
        }));
    },

    /** Calls `onEnd` when this instance ends the session. Gives the function that stops watching. */
    watch(sid: string, onEnd: () => void): () => void {
      const group = watchers.get(sid) ?? new Set();
      watchers.set(sid, group.add(onEnd));
      return () => {
        if (group.delete(onEnd) && group.size === 0) watchers.delete(sid);
      };
    },
  };
}
