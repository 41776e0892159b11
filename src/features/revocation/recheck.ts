// Tells whether a session is live. It answers from the cache, and looks the session up again once the
// last look-up is older than `recheckEvery`. A call waits at most `storeTimeout` for that.
//
// A cached look-up counts only if both of these are true:
//
// - it began less than `recheckEvery` ago (`trustedUntil`), and
// - it began after its user was last invalidated (`sequence` is greater than `invalidatedAt`).

import { type Fault, isFault } from '../../core/errors.js';
import { startTimer, timeoutError } from '../../core/limits.js';
import { type Principal, type SessionToken, versionOf } from '../../core/principal.js';
import type { Revocation } from '../../core/sessions.js';
import type { Services } from '../../core/transport.js';
import { type CacheEntry, type ComparedToken, type LookUpCache, REVOKED } from './cache.js';
import { principalWithChangedUser } from './changed-user.js';
import {
  createLookUp,
  type LookUpRequest,
  type LookUpResult,
  type LookUpSource,
  type RevocationSettings,
} from './look-up.js';
import { createQueue } from './queue.js';

const RETRY_AFTER_FAULT_MS = 1000;
/** How many look-ups may be at the store at once: single ones, or batches. */
const MAX_SINGLE_LOOK_UPS = 100;
const MAX_BATCHES = 4;

const RAISE_TIMEOUT = 'If that is usual, raise `storeTimeout`.';
const QUEUE_IS_FULL = 'So many look-ups are waiting for it that this one was not sent.';

type CheckResult = Principal | 'revoked' | Fault;

interface QueuedRequest extends LookUpRequest {
  readonly compared: ComparedToken | undefined;
}

/** `endSessionWithoutUser` ends a session whose user is gone or barred. It throws if the store fails. */
export function createRecheck(
  services: Services,
  own: RevocationSettings,
  cache: LookUpCache,
  endSessionWithoutUser: (principal: Principal, result: LookUpResult) => Promise<void>,
): Revocation['check'] {
  const { settings, tokens, log } = services;
  const lookUp = createLookUp(services, own);
  const queue = createQueue(runBatch, {
    timeoutMs: settings.storeTimeoutMs,
    batchSize: lookUp.batchSize,
    maxBatches: lookUp.batchSize > 1 ? MAX_BATCHES : MAX_SINGLE_LOOK_UPS,
  });

  const check: Revocation['check'] = (token, clientVersion) => {
    const { principal } = token;
    const entry = cache.get(principal.sid);
    if (!entry || Date.now() >= entry.trustedUntil) return waitForLookUp(token, clientVersion);
    // This can make the entry invalid, along with those of the user's other sessions.
    invalidateIfTokenDiffers(entry, token, clientVersion);
    const isValid = entry.sequence > cache.invalidatedAt(principal.user.id);
    return isValid ? resultOf(entry, principal) : waitForLookUp(token, clientVersion);
  };

  function resultOf({ status, payload }: CacheEntry, principal: Principal): CheckResult {
    if (status !== 'live') return status;
    const isUnchanged = payload === undefined || payload === principal.payloadFromUser;
    return isUnchanged ? principal : principalWithChangedUser(tokens, principal, payload);
  }

  /**
   * Say that another instance has just read Ann's new role and put it into her token, while this one has
   * her old role cached. Or the token may be the older of the two. Only `getUser` can tell, so this
   * invalidates Ann. `compared` remembers the token, so that it costs one look-up however often it comes.
   */
  function invalidateIfTokenDiffers(
    entry: CacheEntry,
    { iat, principal }: SessionToken,
    clientVersion?: string,
  ): void {
    if (entry.payload === undefined) return;
    if (entry.payload === principal.payloadFromUser && !clientVersion) return;
    const version = clientVersion ?? versionOf(principal);
    const { compared } = entry;
    const isOlder = compared !== undefined && iat < compared.iat;
    if (isOlder || (iat === compared?.iat && version === compared.version)) return;
    entry.compared = { iat, version };
    cache.invalidate(principal.user.id);
  }

  /** Joins the session's outstanding look-up. If that began too early to count, it waits for the next. */
  async function waitForLookUp(
    { principal, iat }: SessionToken,
    clientVersion?: string,
  ): Promise<CheckResult> {
    const { sid, user } = principal;
    // A setting that is a function can throw. That must fail this call, and not the queue's shared job.
    const timeoutMs = settings.storeTimeoutMs();
    own.recheckMs();
    const calledAt = Date.now();
    const invalidatedAt = cache.invalidatedAt(user.id);
    const compared = lookUp.sources.includes('users')
      ? { iat, version: clientVersion ?? versionOf(principal) }
      : undefined;
    let cancelTimer = () => {};
    const timeout = new Promise<'timeout'>((resolve) => {
      cancelTimer = startTimer(timeoutMs, () => resolve('timeout'));
    });
    try {
      while (true) {
        const job = queue.join(sid, { principal, compared, pending: new Set(lookUp.sources) });
        const outcome = job ? await Promise.race([job.done, timeout]) : 'queue-full';
        const isUnanswered = outcome === 'timeout' || outcome === 'queue-full';
        if (!job) logFailure(lookUp.sources, new Error(QUEUE_IS_FULL));
        if (job && outcome === 'timeout' && queue.giveUpOn(job)) {
          logFailure(job.item.pending, timeoutError(timeoutMs, RAISE_TIMEOUT));
        }
        if (isUnanswered)
          cache.set(sid, user.id, shortLivedEntry('unavailable', cache.nextSequence()));
        // This instance may have revoked the session while the look-up ran.
        if (cache.get(sid) === REVOKED) return 'revoked';
        if (isUnanswered) return 'unavailable';
        // There is no entry if the queue has dropped the job, and the loop then joins the next.
        if (outcome && calledAt < outcome.trustedUntil && outcome.sequence > invalidatedAt) {
          return resultOf(outcome, principal);
        }
      }
    } finally {
      cancelTimer();
    }
  }

  function logFailure(sources: Iterable<LookUpSource>, error: Error): void {
    for (const source of sources) log.failure(source, error);
  }

  /** Each result is cached, however late it comes and whether or not a call still waits for it. */
  async function runBatch(requests: QueuedRequest[]): Promise<CacheEntry[]> {
    const began = { sequence: cache.nextSequence(), trustedUntil: Date.now() + own.recheckMs() };
    const results = await lookUp.run(requests);
    return Promise.all(
      requests.map(async ({ principal, compared }, index) => {
        // The cast is safe: there is a result for each request.
        const entry = await entryOf(principal, results[index] as LookUpResult, {
          ...began,
          compared,
        });
        cache.set(principal.sid, principal.user.id, entry);
        return entry;
      }),
    );
  }

  async function entryOf(
    principal: Principal,
    result: LookUpResult,
    { sequence, trustedUntil, compared }: Omit<CacheEntry, 'status' | 'payload'>,
  ): Promise<CacheEntry> {
    const { session, user } = result;
    if (user === 'gone' || user === 'barred') {
      return endSessionWithoutUser(principal, result).then(
        () => REVOKED,
        // The store still has the session, so the next look-up tries again to end it.
        () => shortLivedEntry('revoked', sequence),
      );
    }
    if (session === 'gone') return REVOKED;
    if (isFault(session)) return shortLivedEntry(session, sequence);
    if (isFault(user)) return shortLivedEntry(user, sequence);
    const read = user === 'unread' ? undefined : user.payload;
    // If the two are equal, keep the token's own string: it is stored once, and compares at no cost.
    const payload = read === principal.payloadFromUser ? principal.payloadFromUser : read;
    return { status: 'live', payload, trustedUntil, sequence, compared };
  }

  function shortLivedEntry(status: 'revoked' | Fault, sequence: number): CacheEntry {
    const trustedUntil = Date.now() + Math.min(own.recheckMs(), RETRY_AFTER_FAULT_MS);
    return { status, payload: undefined, trustedUntil, sequence, compared: undefined };
  }

  return check;
}
