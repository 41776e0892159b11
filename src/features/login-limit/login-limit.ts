import { withDeadline } from '../../core/limits.js';
import { errorFor, type Failures, isTRPCError } from '../../core/log.js';
import { isObject, type Json } from '../../json.js';
import type { LoginLimit, LoginRequest } from '../../options.js';

const LIMITER_TIMEOUT_MS = 3000;
const PROBE_TIMEOUT_MS = 1000;

/** Draws a point for a login. Throws if the limiter cannot tell. */
export async function isWithinRate(
  limit: LoginLimit,
  failures: Failures,
  request: LoginRequest,
): Promise<boolean> {
  const given = await failures.outside('loginLimit', LIMITER_TIMEOUT_MS, () => limit.key(request));
  const key = given || 'unknown';
  let isAnswered = false;
  async function consume() {
    try {
      await limit.limiter.consume(key);
    } finally {
      isAnswered = true;
    }
  }

  try {
    await withDeadline(consume, LIMITER_TIMEOUT_MS);
    return true;
  } catch (rejection) {
    if (isTRPCError(rejection)) throw rejection;
    if (!isAnswered && (await isPacing(limit.limiter, key))) return false;
    const answers = answersIn(rejection);
    const [fault] = answers
      .filter((answer) => !isSpent(answer))
      .map((error) => failures.report('loginLimit', error));
    // One spent allowance settles it, even if another member of a union is down.
    if (fault && !answers.some(isSpent)) throw errorFor(fault);
    return false;
  }
}

/** A limiter rejects with its state when the allowance is spent, and with an Error when down. */
const isSpent = (answer: unknown): boolean => isObject(answer) && 'msBeforeNext' in answer;

/** `RateLimiterUnion` rejects with the answer of each member that rejected, by its `keyPrefix`. */
function answersIn(rejection: unknown): unknown[] {
  if (!isObject(rejection) || rejection instanceof Error || isSpent(rejection)) return [rejection];
  const members = Object.values(rejection);
  return members.length > 0 && members.every(isObject) ? members : [rejection];
}

/**
 * With `execEvenly`, a limiter holds an answer back to space calls out. That looks like a store
 * which hangs, except that the store still answers a question.
 */
async function isPacing(limiter: unknown, key: string): Promise<boolean> {
  const parts = partsOf(limiter);
  if (!parts.some((part) => part.execEvenly === true)) return false;
  const probe = () =>
    Promise.all(parts.map((part) => typeof part.get === 'function' && part.get(key)));
  return withDeadline(probe, PROBE_TIMEOUT_MS).then(
    () => true,
    () => false,
  );
}

/** A limiter and those inside it. A union and a bursty limiter have no public way to list theirs. */
function partsOf(limiter: unknown): Json[] {
  if (!isObject(limiter)) return [];
  const inner = [limiter._limiters, limiter._rateLimiter, limiter._burstLimiter, limiter.limiter];
  return [limiter, ...inner.flat().flatMap(partsOf)];
}
