import { ConfigError } from '../../core/errors.js';
import type { Identity } from '../../core/identity.js';
import { type Failures, type Fault, isFault, isTRPCError } from '../../core/log.js';
import type { Settings } from '../../core/options.js';
import type { Tokens } from '../../core/tokens.js';
import type { GetsMany, TouchesMany, User } from '../../core/types.js';
import { sessionDeadline } from '../../token/lifetime.js';

export type Source = 'sessions' | 'users';

/** A session to look up. */
export interface Question {
  readonly identity: Identity;
  /** Who has yet to answer, so that a timeout can name them. */
  readonly unanswered: Source[];
}

/** What the session store says of a session. */
type StoreFinding = 'live' | 'gone' | Fault;
/** What `getUser` says: nothing new, that there is no such user, that they are barred, or who they are now. */
type UserFinding = 'live' | 'gone' | 'barred' | Fault | Identity;

export interface Finding {
  session: StoreFinding;
  user: UserFinding;
}

const MAX_BATCH = 100;
/** With these codes, a `TRPCError` from `getUser` is an answer and no failure. */
const BARRING_CODES = ['UNAUTHORIZED', 'FORBIDDEN', 'NOT_FOUND'];

/** When the last token that can come of a look-up made now expires. */
export function sessionExpiry(settings: Settings, { authTime }: Identity): number {
  return Math.min(
    Date.now() + settings.recheckMs + settings.ttlSeconds * 1000,
    sessionDeadline(settings, authTime) * 1000,
  );
}

const hasMany = <T extends { many: unknown }>(method: unknown): method is T =>
  typeof method === 'function' && 'many' in method && typeof method.many === 'function';

/** Asks the session store and `getUser` about sessions. It has no timeout, and keeps nothing. */
export function createLookUp(settings: Settings, tokens: Tokens, { report }: Failures) {
  const { sessions: store, users } = settings;
  const sources: Source[] = [];
  if (store) sources.push('sessions');
  if (users.getUser) sources.push('users');
  const takesBatches =
    (!store || hasMany(store.touch)) && (!users.getUser || hasMany(users.getUser));

  async function askStore(identities: Identity[]): Promise<StoreFinding[]> {
    if (!store) return identities.map(() => 'live');
    const timesOf = (identity: Identity) => ({
      lastSeenAt: Date.now(),
      expiresAt: sessionExpiry(settings, identity),
    });
    try {
      const { touch } = store;
      if (identities.length > 1 && hasMany<TouchesMany>(touch)) {
        const touches = identities.map((identity) => ({ id: identity.sid, ...timesOf(identity) }));
        const live = new Set(await touch.many(touches));
        return identities.map(({ sid }) => (live.has(sid) ? 'live' : 'gone'));
      }
      const findings: StoreFinding[] = [];
      for (const identity of identities) {
        findings.push((await store.touch(identity.sid, timesOf(identity))) ? 'live' : 'gone');
      }
      return findings;
    } catch (error) {
      const fault = report('sessions', error);
      return identities.map(() => fault);
    }
  }

  async function askUsers(identities: Identity[]): Promise<UserFinding[]> {
    const { getUser } = users;
    if (!getUser) return identities.map(() => 'live');
    if (identities.length === 1 || !hasMany<GetsMany>(getUser)) {
      return Promise.all(identities.map(askForOneUser));
    }
    try {
      const found = await getUser.many([...new Set(identities.map(({ user }) => user.id))]);
      const byId = new Map(found.map((user) => [user.id, user]));
      return Promise.all(identities.map((one) => describe(one, byId.get(one.user.id))));
    } catch (error) {
      const fault = report('users', error);
      return identities.map(() => fault);
    }
  }

  async function askForOneUser(identity: Identity): Promise<UserFinding> {
    const userId = identity.user.id;
    try {
      return await describe(identity, await users.getUser?.(userId));
    } catch (error) {
      if (isTRPCError(error) && BARRING_CODES.includes(error.code)) return 'barred';
      return report('users', error, { userId });
    }
  }

  /** The session's identity with its user as they are now. */
  async function describe(
    identity: Identity,
    found: User | null | undefined,
  ): Promise<UserFinding> {
    if (!found) return 'gone';
    const { sid, authTime, user } = identity;
    const { identityProvider } = user;
    try {
      const current = await tokens.identityFor(found, { sid, authTime, identityProvider });
      if (current.user.id === user.id) return current;
      report(
        'users',
        new ConfigError('`getUser` must give the user with the ID that it is given.'),
        {
          userId: user.id,
        },
      );
      return 'barred';
    } catch (error) {
      return report('users', error, { userId: user.id });
    }
  }

  return {
    sources,
    /** How many sessions `ask` can take at the cost of one. */
    batchSize: takesBatches ? MAX_BATCH : 1,

    async ask(questions: Question[]): Promise<Finding[]> {
      const identities = questions.map(({ identity }) => identity);
      async function from<T>(source: Source, asking: Promise<T>): Promise<T> {
        const findings = await asking;
        for (const { unanswered } of questions) {
          if (unanswered.includes(source)) unanswered.splice(unanswered.indexOf(source), 1);
        }
        return findings;
      }
      const [stored, current] = await Promise.all([
        from('sessions', askStore(identities)),
        from('users', askUsers(identities)),
      ]);
      return questions.map((_, index) => ({
        session: stored[index] ?? 'unavailable',
        user: current[index] ?? 'unavailable',
      }));
    },
  };
}

/** The fault that keeps a finding from saying that the session is live, if there is one. */
export const faultIn = ({ session, user }: Finding): Fault | undefined =>
  [session, user].find(isFault);
