import {
  BurstyRateLimiter,
  RateLimiterMemory,
  RateLimiterUnion,
  RLWrapperBlackAndWhite,
  RLWrapperTimeouts,
} from 'rate-limiter-flexible';
import { networkOf } from 'trpc-essentials';
import { expect, test, vi } from 'vitest';
import { createApp } from '../../support/app.js';
import { codeOf } from '../../support/clients.js';

const memory = (keyPrefix, points, options) =>
  new RateLimiterMemory({ keyPrefix, points, duration: 60, ...options });
const paced = () => memory('paced', 2, { execEvenly: true });
/** A limiter whose store gives this answer to everything. */
const broken = (answer, options) =>
  Object.assign(memory('broken', 9, options), { consume: answer, get: answer });
const down = () => broken(() => Promise.reject(new Error('The store is down.')));
const hanging = (options) => broken(() => new Promise(() => {}), options);

const [OK, SPENT, OUTAGE] = ['OK', 'TOO_MANY_REQUESTS', 'SERVICE_UNAVAILABLE'];

test.each([
  ['a union', () => new RateLimiterUnion(memory('a', 1), memory('b', 9)), [OK, SPENT]],
  ['a union of one', () => new RateLimiterUnion(memory('a', 1)), [OK, SPENT]],
  ['a bursty one', () => new BurstyRateLimiter(memory('a', 1), memory('b', 1)), [OK, OK, SPENT]],
  [
    'a black list',
    () => new RLWrapperBlackAndWhite({ limiter: memory('a', 9), blackList: ['k'] }),
    [SPENT],
  ],
  [
    'insurance',
    () =>
      new RLWrapperTimeouts({ limiter: down(), timeoutMs: 100, insuranceLimiter: memory('a', 1) }),
    [OK, SPENT],
  ],
  ['a short delay', () => memory('a', 900, { execEvenly: true }), [OK, OK]],
  ['a long delay', paced, [OK, SPENT, SPENT]],
  ['a long delay in a union', () => new RateLimiterUnion(paced(), memory('b', 9)), [OK, SPENT]],
  [
    'a long delay in a bursty one',
    () => new BurstyRateLimiter(paced(), memory('b', 1)),
    [OK, SPENT],
  ],
  [
    'a long delay in a wrapper',
    () => new RLWrapperBlackAndWhite({ limiter: paced() }),
    [OK, SPENT],
  ],
  ['a store that hangs', hanging, [OUTAGE], 1],
  ['a store that hangs, with execEvenly', () => hanging({ execEvenly: true }), [OUTAGE], 1],
  ['a union with a member that hangs', () => new RateLimiterUnion(paced(), hanging()), [OUTAGE], 1],
  [
    'a union with a member that is down',
    () => new RateLimiterUnion(memory('a', 1), down()),
    [OUTAGE, SPENT],
    2,
  ],
])('%s is told apart from an outage', async (_, limiter, expected, outages = 0) => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'] });
  const app = createApp({ loginLimit: { limiter: limiter(), key: () => 'k' } });
  const codes = [];
  while (codes.length < expected.length) {
    const code = codeOf(app.login('ann'));
    await vi.advanceTimersByTimeAsync(4000);
    codes.push(await code);
  }
  expect(codes).toEqual(expected);
  expect(app.events.filter(({ type }) => type === 'outage')).toHaveLength(outages);
});

test("the outage of a union has its member's own error", async () => {
  const limiter = new RateLimiterUnion(memory('a', 1), down());
  const app = createApp({ loginLimit: { limiter, key: () => 'k' } });
  await codeOf(app.login('ann'));
  expect(app.events[0].error.message).toBe('The store is down.');
});

test.each([
  [
    '192.0.2.1',
    ['192.0.2.1', '192.0.2.1:443', '::ffff:192.0.2.1', '::FFFF:c000:201', '64:ff9b::192.0.2.1'],
  ],
  ['192.0.2.2', ['198.51.100.1, 192.0.2.2', ' ::ffff:192.0.2.2 ']],
  [
    '2001:db8:0:1::/64',
    [
      '2001:db8:0:1::',
      '2001:0DB8:0000:0001:a:b:c:d',
      '[2001:db8:0:1::7]:443',
      '2001:db8::1:0:ffff:1.2.3.4',
    ],
  ],
  ['2001:db8:0:0::/64', ['2001:db8::1', '2001:db8::1:2:3:4']],
  ['fe80:0:0:0::/64', ['fe80::1%eth0']],
  [undefined, [undefined, null, '', 'unknown', '1::2::3', '::1]/x', '1:2:3']],
])('networkOf gives %s', (network, addresses) => {
  expect(addresses.map((address) => networkOf(address))).toEqual(addresses.map(() => network));
});

test('the documented key gives one /64 one allowance', async () => {
  const loginLimit = { limiter: memory('a', 1), key: ({ address }) => networkOf(address) };
  const { auth } = createApp({ loginLimit });
  const codes = [];
  for (const remoteAddress of ['2001:db8::1', '2001:db8::2', '2001:db8:0:1::1']) {
    const context = await auth.createContext({ req: { headers: {}, socket: { remoteAddress } } });
    codes.push(await codeOf(context.auth.login('ann')));
  }
  expect(codes).toEqual([OK, SPENT, OK]);
});
