// Lists the limiters inside a union or a bursty limiter, which have no public way to do that. It only
// chooses between two refusals: if a member is missed, a login that it delays on purpose is refused
// as an outage, and not as over the limit. Tried with rate-limiter-flexible 11.6.

import { isObject, type Json } from '../json.js';

/** A limiter and those inside it. */
export function limitersIn(limiter: unknown): Json[] {
  if (!isObject(limiter)) return [];
  const inner = [limiter._limiters, limiter._rateLimiter, limiter._burstLimiter, limiter.limiter];
  return [limiter, ...inner.flat().flatMap(limitersIn)];
}
