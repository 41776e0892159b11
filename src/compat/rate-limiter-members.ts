import { isObject, type Json } from '../json.js';

/** A limiter and those inside it. A union and a bursty limiter have no public way to list theirs. */
export function limitersIn(limiter: unknown): Json[] {
  if (!isObject(limiter)) return [];
  const inner = [limiter._limiters, limiter._rateLimiter, limiter._burstLimiter, limiter.limiter];
  return [limiter, ...inner.flat().flatMap(limitersIn)];
}
