import { initTRPC } from '@trpc/server';
import { memoryUsers } from 'trpc-essentials';
import { expect, test } from 'vitest';
import { Caller } from '../../src/core/caller.js';
import {
  chooseTransport,
  createContext,
  exchangeOf,
  identifyAndSetHeaders,
} from '../../src/core/context.js';
import { attach, coreOf, createCore } from '../../src/core/plugin.js';
import { createApp, editableUsers, fakeSessions, people, SECRET } from '../support/app.js';
import { codeOf, connect } from '../support/clients.js';
import { advance, MINUTE, SECOND } from '../support/clock.js';
import { serve } from '../support/servers.js';

test('the core alone, with no feature, logs in, refreshes, checks roles and logs out', async () => {
  const core = createCore({ secret: SECRET, verifiers: [people()], users: memoryUsers() });
  const t = initTRPC.create();
  const { protectedProcedure, roleProcedure, authRouter } = attach(core, t);
  const router = t.router({
    auth: authRouter,
    hello: protectedProcedure.query(({ ctx }) => ctx.user.firstName),
    stats: roleProcedure('admin').query(() => 'stats'),
  });
  const auth = { createContext: (options) => createContext(core, options) };
  const { trpc } = connect(await serve({ auth, router }));

  expect(await codeOf(trpc.hello.query())).toBe('UNAUTHORIZED');
  await trpc.auth.login.mutate({ token: 'ann' });
  // Together these outlast the first token.
  for (const _ of [1, 2]) {
    advance(20 * MINUTE);
    expect(await trpc.hello.query()).toBe('ann');
  }
  expect(await codeOf(trpc.stats.query())).toBe('FORBIDDEN');
  await trpc.auth.logout.mutate();
  expect(await codeOf(trpc.hello.query())).toBe('UNAUTHORIZED');
  expect(core.features).toEqual({});
});

test('with a cached token and a fresh look-up, a request is checked and refreshed without waiting', async () => {
  advance();
  const app = createApp({ users: editableUsers(), sessions: fakeSessions() });
  const core = coreOf(app.auth);
  const headers = { authorization: `Bearer ${(await app.login('ann')).token}` };
  function handle() {
    const exchange = exchangeOf(core, { headers });
    const caller = new Caller(exchange, chooseTransport(core, exchange));
    const waiting = identifyAndSetHeaders(caller, { extend: true });
    return { waiting, name: caller.user?.firstName };
  }

  advance(SECOND);
  expect(handle()).toEqual({ waiting: undefined, name: 'ann' });
  advance(MINUTE);
  const { waiting } = handle();
  expect(waiting).toBeInstanceOf(Promise);
  await waiting;
});
