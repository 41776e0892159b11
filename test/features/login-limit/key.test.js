import { RateLimiterMemory } from 'rate-limiter-flexible';
import { describe, expect, test, vi } from 'vitest';
import { createApp } from '../../support/app.js';
import { codeOf, request } from '../../support/clients.js';
import { serve } from '../../support/servers.js';

const failing = (error) => () => Promise.reject(error);

describe('loginLimit', () => {
  const limited = (key) => ({
    loginLimit: { limiter: new RateLimiterMemory({ points: 2, duration: 60 }), key },
  });

  test.each(['standalone', 'fastify', 'lambda v1', 'lambda v2'])(
    'on %s it counts by address, whatever a forwarding header says',
    async (adapter) => {
      const key = vi.fn(({ address }) => address);
      const server = await serve(createApp(limited(key)), { adapter });
      const statuses = [];
      for (const token of ['nobody', 'ann', 'ann']) {
        const headers = { 'x-forwarded-for': `198.51.100.${statuses.length}` };
        statuses.push((await request(server, 'auth.login', { input: { token }, headers })).status);
      }
      expect(statuses).toEqual([401, 200, 429]);
      expect(key).toHaveLastReturnedWith(adapter.startsWith('lambda') ? '192.0.2.1' : '127.0.0.1');
    },
  );

  test('each login counts, in one request too, and requests with no key share an allowance', async () => {
    const caller = await createApp(limited(() => undefined)).caller();
    const logins = [
      caller.auth.login({ token: 'ann' }),
      caller.auth.login({ token: 'ann' }),
      caller.signIn('ann'),
    ];
    expect(await Promise.all(logins.map(codeOf))).toEqual(['OK', 'OK', 'TOO_MANY_REQUESTS']);
  });

  test('a limiter that is down lets nobody in', async () => {
    const loginLimit = { limiter: { consume: failing(new Error('redis')) }, key: () => 'k' };
    expect(await codeOf(createApp({ loginLimit }).login('ann'))).toBe('SERVICE_UNAVAILABLE');
  });
});
