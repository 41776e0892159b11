import { initTRPC, lazy } from '@trpc/server';
import { describe, expect, test } from 'vitest';
import { createApp, testAuth } from '../../support/app.js';

describe('assertSecured', () => {
  const t = initTRPC.create();

  test('passes a router built from the three builders', () => {
    const { auth, router } = createApp({ rules: { 'admin.**': { roles: ['admin'] } } });
    expect(auth.assertSecured(router)).toBeUndefined();
  });

  test('names each bare procedure and each idle rule', () => {
    const auth = testAuth({ rules: { 'amdin.*': { roles: ['admin'] } } });
    const bare = t.procedure.query(() => 1);
    const router = t.router({
      fine: auth.attach(t).publicProcedure.query(() => 1),
      a: bare,
      b: { bare },
    });
    expect(() => auth.assertSecured(router)).toThrow(/secured.\n"a".*\n"b.bare".*\n.*"amdin.\*"/);
  });

  test('looks into lazy routers', async () => {
    const router = t.router({
      late: lazy(async () => t.router({ bare: t.procedure.query(() => 1) })),
    });
    await expect(testAuth().assertSecured(router)).rejects.toThrow('"late.bare"');
  });
});
