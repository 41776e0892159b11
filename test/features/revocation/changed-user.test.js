import { initTRPC, TRPCError } from '@trpc/server';
import { decodeJwt } from 'jose';
import { createTokenStore } from 'trpc-essentials/client';
import { mockVerifier } from 'trpc-essentials/testing';
import { describe, expect, test, vi } from 'vitest';
import { z } from 'zod';
import {
  createApp,
  editableUsers,
  fakeSessions,
  slowVerifier,
  testAuth,
} from '../../support/app.js';
import { browserFetch, codeOf, connect, holdingFetch, request } from '../../support/clients.js';
import { advance, MINUTE, SECOND } from '../../support/clock.js';
import { captureConsole } from '../../support/console.js';
import { serve } from '../../support/servers.js';

function orgApp(options) {
  const auth = testAuth({ claims: z.object({ org: z.string() }), cookie: true, ...options });
  const t = initTRPC.create();
  const { protectedProcedure, authRouter } = auth.attach(t);
  const move = protectedProcedure.input(z.string());
  const router = t.router({
    auth: authRouter,
    org: protectedProcedure.query(({ ctx }) => ctx.user.org),
    move: move.mutation(async ({ ctx, input }) => {
      options.users.byId.get(ctx.user.id).org = input;
      return (await ctx.auth.refresh()).user.org;
    }),
  });
  return { auth, router };
}

describe.each(['Bearer', 'cookie'])('over two instances in %s mode', (mode) => {
  async function start(link) {
    advance();
    const shared = { users: editableUsers({ org: 'north' }), sessions: fakeSessions() };
    const [here, there] = [await serve(orgApp(shared)), await serve(orgApp(shared))];
    const network = holdingFetch();
    const fetch = browserFetch(network);
    const tokens = createTokenStore({ cookie: mode === 'cookie' });
    const a = connect(here, { tokens, fetch }).trpc;
    const b = connect(there, { tokens, fetch, link, upgradeHeaders: fetch.cookieHeader }).trpc;
    expect(await b.auth.me.query()).toBeNull();
    await a.auth.login.mutate({ token: 'ann' });
    expect([await a.org.query(), await b.org.query()]).toEqual(['north', 'north']);
    return { ...shared, a, b, network };
  }

  test.each(['httpLink', 'ws'])(
    'ctx.auth.refresh() holds for the next call over %s, also within a second',
    async (link) => {
      const { a, b } = await start(link);
      for (const org of ['south', 'east', 'north', 'south']) {
        expect(await a.move.mutate(org)).toBe(org);
        expect([await b.org.query(), await a.org.query()]).toEqual([org, org]);
      }
    },
  );

  test('refresh() reads the user again', async () => {
    const { a, b, users } = await start();
    users.byId.get('ann').org = 'south';
    expect((await a.auth.refresh.mutate()).user.org).toBe('south');
    expect(await b.org.query()).toBe('south');
  });

  test('a late response with a later token does not bring the older claim back', async () => {
    const { a, b, network } = await start();
    const moved = await network.hold(() => a.move.mutate('south'));
    advance(2 * SECOND);
    const stale = await network.hold(() => b.org.query());
    await moved();
    await stale();
    expect(await b.org.query()).toBe('south');
  });
});

test('an older token gets the newer user, and costs one look-up however often it comes', async () => {
  advance();
  const shared = { users: editableUsers({ org: 'north' }), sessions: fakeSessions() };
  const server = await serve(orgApp(shared));
  const { token } = await request(server, 'auth.login', { input: { token: 'ann' } });
  await request(server, 'move', { token, input: 'south' });
  const before = shared.sessions.lookUps;
  for (let i = 0; i < 5; i++) {
    const response = await request(server, 'org', { token });
    expect([response.data, decodeJwt(response.token).org]).toEqual(['south', 'south']);
  }
  expect(shared.sessions.lookUps - before).toBeLessThanOrEqual(1);
});

test('ctx.auth.refresh() says what it needs: getUser, a session, and headers that can still change', async () => {
  const printed = captureConsole();
  await expect((await testAuth().createContext()).auth.refresh()).rejects.toThrow(
    '`users.getUser`',
  );
  const app = orgApp({ users: editableUsers({ org: 'north' }) });
  expect(await codeOf((await app.auth.createContext()).auth.refresh())).toBe('UNAUTHORIZED');
  const { trpc } = connect(await serve(app), { link: 'httpBatchStreamLink' });
  await trpc.auth.login.mutate({ token: 'ann' });
  await trpc.move.mutate('south');
  expect(await trpc.org.query()).toBe('south');
  expect(printed).toEqual([expect.stringContaining('Have the client call `refresh`')]);
});

describe.each([
  ['with', fakeSessions],
  ['without', () => undefined],
])('%s a store', (_, makeSessions) => {
  const throwing = (code) => () => {
    throw new TRPCError({ code });
  };

  test.each([
    ['gives null', () => null],
    ...['FORBIDDEN', 'UNAUTHORIZED', 'NOT_FOUND'].map((code) => [`throws ${code}`, throwing(code)]),
  ])('a session whose getUser %s ends for good, with one logout event', async (_, gone) => {
    advance();
    const [users, sessions] = [editableUsers(), makeSessions()];
    const app = createApp({ users, sessions });
    const { token } = await app.login('ann');
    vi.spyOn(users, 'getUser').mockImplementationOnce(gone);
    // Without a store, only the instance that saw it can remember.
    for (const instance of [app, app, sessions ? createApp({ users, sessions }) : app]) {
      advance(10 * SECOND);
      await expect((await instance.caller(token)).hello()).rejects.toThrow('revoked');
    }
    expect(app.events.filter(({ type }) => !['login', 'refusal'].includes(type))).toEqual([
      { type: 'logout', userId: 'ann', sessionId: decodeJwt(token).sid },
    ]);
  });

  test('a getUser that throws TIMEOUT is an outage, and ends nothing', async () => {
    advance();
    const users = editableUsers();
    const app = createApp({ users, sessions: makeSessions() });
    const { token } = await app.login('ann');
    vi.spyOn(users, 'getUser').mockImplementationOnce(throwing('TIMEOUT'));
    for (const code of ['SERVICE_UNAVAILABLE', 'OK']) {
      advance(10 * SECOND);
      expect(await codeOf((await app.caller(token)).hello())).toBe(code);
    }
  });
});

test('a user who is deleted with their sessions gives a logout event', async () => {
  advance();
  const [users, sessions] = [editableUsers(), fakeSessions()];
  const app = createApp({ users, sessions });
  const { token } = await app.login('ann');
  users.byId.clear();
  sessions.rows.clear();
  advance(10 * SECOND);
  await app.caller(token);
  expect(app.events.map(({ type }) => type)).toEqual(['login', 'logout']);
});

test('link asks the store itself, after the provider has answered', async () => {
  const [verifier, sessions] = [slowVerifier(), fakeSessions()];
  const users = { ...editableUsers(), linkIdentity: vi.fn(() => true) };
  const app = createApp({
    verifiers: [verifier, mockVerifier({}, { name: 'b' })],
    users,
    sessions,
  });
  const { auth } = await app.caller((await app.login('ann')).token);
  const link = codeOf(auth.link({ token: 'slow-bob' }));
  await expect.poll(() => verifier.waiting).toHaveLength(1);
  sessions.rows.clear();
  verifier.release();
  expect([await link, users.linkIdentity.mock.calls]).toEqual(['UNAUTHORIZED', []]);
});

describe.each(['Bearer', 'cookie'])('refreshEvery in %s mode', (mode) => {
  test('signs no more often, still slides, and still brings a change at once', async () => {
    advance();
    const printed = captureConsole();
    const users = editableUsers({ org: 'north' });
    const server = await serve(orgApp({ users, refreshEvery: '1m' }));
    const fetch = browserFetch();
    const { trpc, tokens } = connect(server, {
      fetch,
      tokens: createTokenStore({ cookie: mode === 'cookie' }),
    });
    const { expiresAt } = await trpc.auth.login.mutate({ token: 'ann' });
    const after = async (ms) => {
      advance(ms);
      await trpc.org.query();
      return (await tokens.expiresAt()) - expiresAt;
    };
    expect([await after(58 * SECOND), await after(2 * SECOND)]).toEqual([0, MINUTE]);
    expect(await after(SECOND)).toBe(MINUTE);
    const { res } = server.requests.at(-1);
    expect([res.getHeader('cache-control'), res.getHeader('set-cookie')]).toEqual([
      'no-store',
      undefined,
    ]);
    users.byId.get('ann').org = 'south';
    expect(await after(10 * SECOND)).toBe(MINUTE + 11 * SECOND);
    expect(printed).toEqual([]);
  });
});
