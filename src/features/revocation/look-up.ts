// A look-up asks the session store whether a session exists, and `getUser` who its user is now.
// This file has no timeout and no cache: `recheck.ts` adds those.

import { ConfigError, type Fault, isTRPCError } from '../../core/errors.js';
import { type Principal, sessionDeadline } from '../../core/principal.js';
import type { Services } from '../../core/transport.js';
import type { User } from '../../core/types.js';
import type { GetsMany, SessionStore, TouchesMany } from './types.js';

/** The checked options of this feature. */
export interface RevocationSettings {
  store: SessionStore | undefined;
  recheckMs(): number;
}

/** The two options that a look-up calls, by the names that the log uses. */
export type LookUpSource = 'sessions' | 'users';

export interface LookUpRequest {
  readonly principal: Principal;
  /** The sources that have not answered yet, so that a timeout can name them. */
  readonly pending: Set<LookUpSource>;
}

export interface LookUpResult {
  session: 'live' | 'gone' | Fault;
  /** The session with its user as they are now. `'unread'` means that the app has no `getUser`. */
  user: Principal | 'unread' | 'gone' | 'barred' | Fault;
}

export interface LookUp {
  sources: LookUpSource[];
  /** How many sessions `run` can take for the cost of one. */
  batchSize: number;
  /** Returns one result for each request, and never throws. */
  run(requests: LookUpRequest[]): Promise<LookUpResult[]>;
}

const MAX_BATCH_SIZE = 100;
/** With these codes, a `TRPCError` from `getUser` bars the user, and is not a failure. */
const BARRING_CODES = ['UNAUTHORIZED', 'FORBIDDEN', 'NOT_FOUND'];

/** When the last token expires that can be issued on the strength of a look-up made now. */
export function sessionExpiry(
  { settings }: Services,
  { recheckMs }: RevocationSettings,
  { authTime }: Principal,
): number {
  return Math.min(
    Date.now() + recheckMs() + settings.ttlSeconds() * 1000,
    sessionDeadline(settings, authTime) * 1000,
  );
}

const hasBatchForm = <T extends { many: unknown }>(method: unknown): method is T =>
  typeof method === 'function' && 'many' in method && typeof method.many === 'function';

export function createLookUp(services: Services, own: RevocationSettings): LookUp {
  const { settings, tokens, log } = services;
  const { users } = settings;
  const { store } = own;

  /** `touch` also records when each session was last seen. */
  async function askStore(principals: Principal[]): Promise<LookUpResult['session'][]> {
    if (!store) return principals.map(() => 'live');
    const timesOf = (principal: Principal) => ({
      lastSeenAt: Date.now(),
      expiresAt: sessionExpiry(services, own, principal),
    });
    try {
      const { touch } = store;
      if (principals.length > 1 && hasBatchForm<TouchesMany>(touch)) {
        const touches = principals.map((principal) => ({
          id: principal.sid,
          ...timesOf(principal),
        }));
        const live = new Set(await touch.many(touches));
        return principals.map(({ sid }) => (live.has(sid) ? 'live' : 'gone'));
      }
      const results: LookUpResult['session'][] = [];
      for (const principal of principals) {
        results.push((await store.touch(principal.sid, timesOf(principal))) ? 'live' : 'gone');
      }
      return results;
    } catch (error) {
      const fault = log.failure('sessions', error);
      return principals.map(() => fault);
    }
  }

  async function askUsers(principals: Principal[]): Promise<LookUpResult['user'][]> {
    const { getUser } = users;
    if (!getUser) return principals.map(() => 'unread');
    if (principals.length === 1 || !hasBatchForm<GetsMany>(getUser)) {
      return Promise.all(principals.map(askForOneUser));
    }
    try {
      const found = await getUser.many([...new Set(principals.map(({ user }) => user.id))]);
      const byId = new Map(found.map((user) => [user.id, user]));
      return Promise.all(principals.map((one) => withCurrentUser(one, byId.get(one.user.id))));
    } catch (error) {
      const fault = log.failure('users', error);
      return principals.map(() => fault);
    }
  }

  async function askForOneUser(principal: Principal): Promise<LookUpResult['user']> {
    const userId = principal.user.id;
    try {
      return await withCurrentUser(principal, await users.getUser?.(userId));
    } catch (error) {
      if (isTRPCError(error) && BARRING_CODES.includes(error.code)) return 'barred';
      return log.failure('users', error, { userId });
    }
  }

  async function withCurrentUser(
    { sid, authTime, user }: Principal,
    found: User | null | undefined,
  ): Promise<LookUpResult['user']> {
    if (!found) return 'gone';
    const { id: userId, identityProvider } = user;
    try {
      const current = await tokens.principalFor(found, { sid, authTime, identityProvider });
      if (current.user.id === userId) return current;
      const error = new ConfigError('`getUser` must give the user with the ID that it is given.');
      log.failure('users', error, { userId });
      // The ID may have passed to another person, so this ends the session.
      return 'barred';
    } catch (error) {
      return log.failure('users', error, { userId });
    }
  }

  const sources: LookUpSource[] = [];
  if (store) sources.push('sessions');
  if (users.getUser) sources.push('users');
  const canBatch =
    (!store || hasBatchForm(store.touch)) && (!users.getUser || hasBatchForm(users.getUser));

  return {
    sources,
    batchSize: canBatch ? MAX_BATCH_SIZE : 1,
    async run(requests) {
      const principals = requests.map(({ principal }) => principal);
      const markAnswered = (source: LookUpSource) => () => {
        for (const { pending } of requests) pending.delete(source);
      };
      const [fromStore, fromUsers] = await Promise.all([
        askStore(principals).finally(markAnswered('sessions')),
        askUsers(principals).finally(markAnswered('users')),
      ]);
      return requests.map((_, index) => ({
        session: fromStore[index] ?? 'unavailable',
        user: fromUsers[index] ?? 'unavailable',
      }));
    },
  };
}
