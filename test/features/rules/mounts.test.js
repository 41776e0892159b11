import { createRequire } from 'node:module';
import { initTRPC, lazy } from '@trpc/server';
import { describe, expect, test, vi } from 'vitest';
import { createApp, testAuth } from '../../support/app.js';
import { codeOf, connect, request } from '../../support/clients.js';
import { captureConsole } from '../../support/console.js';
import { serve } from '../../support/servers.js';

// Its ESM build imports Next.js in a way that only a bundler resolves.
const { experimental_nextAppDirCaller: nextAppDirCaller } = createRequire(import.meta.url)(
  '@trpc/server/adapters/next-app-dir',
);

const rules = { 'admin.**': { roles: ['admin'] } };

async function setUp(person, t = initTRPC.create()) {
  captureConsole();
  const auth = testAuth({ rules });
  const builders = auth.attach(t);
  const { token } = await (await auth.createContext()).auth.login(person);
  const createContext = () => auth.createContext({ headers: { authorization: `Bearer ${token}` } });
  return { t, auth, token, createContext, ...builders };
}

const BUILDS = {
  protectedProcedure: ({ protectedProcedure }) => protectedProcedure,
  't.procedure': ({ t }) => t.procedure,
  concat: ({ t, protectedProcedure }) => t.procedure.concat(protectedProcedure),
  experimental_caller: ({ protectedProcedure, createContext }) =>
    protectedProcedure.experimental_caller(nextAppDirCaller({ createContext })),
  pathExtractor: ({ publicProcedure, createContext }) =>
    publicProcedure.experimental_caller(
      nextAppDirCaller({ createContext, pathExtractor: () => 'action' }),
    ),
};

const CALLS = {
  HTTP: async (app) =>
    (await request(await serve(app), 'admin.wipe', { token: app.token, input: null })).code ?? 'OK',
  'a socket': async (app) => {
    const { trpc, tokens } = connect(await serve(app), { link: 'ws' });
    await tokens.set(app.token);
    return codeOf(trpc.admin.wipe.mutate());
  },
  'a caller': async ({ router, createContext }) =>
    codeOf(router.createCaller(createContext).admin.wipe()),
  "a sub-router's caller": async ({ admin, createContext }) =>
    codeOf(admin.createCaller(createContext).wipe()),
  'a router made later': async ({ t, wipe, createContext }) =>
    codeOf(t.router({ wipe }).createCaller(createContext).wipe()),
};

describe.each(Object.keys(BUILDS))('a rule holds for a procedure built with %s', (build) => {
  test.each(Object.keys(CALLS))('through %s', async (call) => {
    for (const [person, code] of [
      ['ann', 'FORBIDDEN'],
      ['admin', 'OK'],
    ]) {
      const parts = await setUp(person);
      const resolver = vi.fn(() => 'wiped');
      const wipe = BUILDS[build](parts).mutation(resolver);
      const admin = parts.t.router({ wipe });
      const router = parts.t.router({ auth: parts.authRouter, admin });
      expect(await CALLS[call]({ ...parts, wipe, admin, router })).toBe(code);
      expect(resolver.mock.calls).toHaveLength(code === 'OK' ? 1 : 0);
    }
  });
});

test('a mounted Server Action is held to its rule, and one that is mounted nowhere is left alone', async () => {
  const parts = await setUp('ann');
  const [wipe, other] = [1, 2].map(() => BUILDS.experimental_caller(parts).mutation(() => 'ran'));
  parts.t.router({ admin: { wipe } });
  expect([await codeOf(wipe()), await codeOf(other())]).toEqual(['FORBIDDEN', 'OK']);
});

test('a procedure that is also mounted outside the rule stays open there', async () => {
  const { t, protectedProcedure, createContext } = await setUp('ann');
  const stats = protectedProcedure.query(() => 1);
  const caller = t.router({ stats, admin: t.router({ stats }) }).createCaller(createContext);
  expect([await codeOf(caller.stats()), await codeOf(caller.admin.stats())]).toEqual([
    'OK',
    'FORBIDDEN',
  ]);
});

test('a lazy router is held to its rule, and after assertSecured so is its own caller', async () => {
  const { t, auth, protectedProcedure, createContext } = await setUp('ann');
  const admin = t.router({ wipe: protectedProcedure.mutation(() => 1) });
  const router = t.router({ admin: lazy(async () => admin) });
  expect(await codeOf(router.createCaller(createContext).admin.wipe())).toBe('FORBIDDEN');
  await auth.assertSecured(router);
  expect(await codeOf(admin.createCaller(createContext).wipe())).toBe('FORBIDDEN');
});

test('with a t.router that was taken before attach, HTTP is still held, and a warning names the rest', async () => {
  const t = initTRPC.create();
  const makeRouter = t.router;
  const parts = await setUp('ann', t);
  const router = makeRouter({
    admin: { wipe: BUILDS.experimental_caller(parts).mutation(() => 1) },
  });
  expect(await CALLS.HTTP({ ...parts, router })).toBe('FORBIDDEN');
  expect(console.warn).toHaveBeenCalledExactlyOnceWith(expect.stringContaining('assertSecured'));
});

describe('assertSecured', () => {
  test('names a Server Action under a rule, unless its builder demands as much', async () => {
    const parts = await setUp('ann');
    const { t, auth, roleProcedure, createContext } = parts;
    const routerOf = (builder) => t.router({ admin: { wipe: builder.mutation(() => 1) } });
    const asAction = (builder) => builder.experimental_caller(nextAppDirCaller({ createContext }));
    for (const builder of [parts.protectedProcedure, roleProcedure('admin', 'auditor')]) {
      expect(() => auth.assertSecured(routerOf(asAction(builder)))).toThrow(
        /"admin.wipe".*roleProcedure/,
      );
    }
    expect(auth.assertSecured(routerOf(asAction(roleProcedure('admin'))))).toBeUndefined();
  });

  test("names a bare procedure under a rule, another instance's, and a rule on login", async () => {
    const { t, auth } = await setUp('ann');
    const foreign = testAuth()
      .attach(t)
      .publicProcedure.query(() => 1);
    const router = t.router({ admin: { bare: t.procedure.query(() => 1), foreign } });
    expect(() => auth.assertSecured(router)).toThrow(
      /"admin.bare".*\n"admin.foreign".*another createAuth/,
    );
    const app = createApp({ rules: { 'auth.login': { roles: ['staff'] } } });
    expect(() => app.auth.assertSecured(app.router)).toThrow(/"auth.login".*getOrCreateUser/);
  });
});

test('a bare procedure in a lazy router is held to its rule on a socket', async () => {
  const parts = await setUp('ann');
  const { t, authRouter } = parts;
  const admin = lazy(async () => t.router({ wipe: t.procedure.mutation(() => 1) }));
  expect(await CALLS['a socket']({ ...parts, router: t.router({ auth: authRouter, admin }) })).toBe(
    'FORBIDDEN',
  );
});

describe.each([
  ['is lazy', (t, admin) => t.router({ admin: lazy(async () => admin) })],
  [
    'has a root that is mounted again',
    (t, admin) => {
      const root = t.router({ admin });
      t.router({ v1: root });
      return root;
    },
  ],
])('the caller of a sub-router that %s', (_, makeRoot) => {
  async function callAsAnn(prepare) {
    const printed = captureConsole();
    const [auth, t] = [testAuth({ rules }), initTRPC.create()];
    const admin = t.router({ wipe: auth.attach(t).protectedProcedure.mutation(() => 1) });
    await prepare({ auth, t, root: makeRoot(t, admin) });
    const ctx = await auth.createContext();
    await ctx.auth.login('ann');
    return { code: await codeOf(admin.createCaller(ctx).wipe()), printed };
  }

  test('is held to its rule after assertSecured, whatever is mounted later', async () => {
    const outcome = await callAsAnn(async ({ auth, t, root }) => {
      await auth.assertSecured(root);
      t.router({ v2: root });
    });
    expect(outcome).toEqual({ code: 'FORBIDDEN', printed: [] });
  });

  test('is warned of without it', async () => {
    const { printed } = await callAsAnn(() => {});
    expect(printed).toEqual([expect.stringContaining('auth.assertSecured(appRouter) has not run')]);
  });
});
