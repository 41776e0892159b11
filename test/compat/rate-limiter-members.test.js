import { BurstyRateLimiter, RateLimiterMemory, RateLimiterUnion } from 'rate-limiter-flexible';
import { expect, test } from 'vitest';
import { limitersIn } from '../../src/compat/rate-limiter-members.js';

test.each([
  ['a union', RateLimiterUnion],
  ['a bursty limiter', BurstyRateLimiter],
])('the members of %s are found', (_, Combined) => {
  const members = ['a', 'b'].map(
    (keyPrefix) => new RateLimiterMemory({ keyPrefix, points: 1, duration: 1 }),
  );
  expect(limitersIn(new Combined(...members)).slice(1)).toEqual(members);
});
