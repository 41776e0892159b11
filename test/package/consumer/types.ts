// Compiled against the packed package with `declaration: true`. Each `is` fails if a type is off.
import { createTRPCClient, httpBatchLink } from '@trpc/client';
import { type inferRouterOutputs, initTRPC } from '@trpc/server';
import { awsLambdaRequestHandler } from '@trpc/server/adapters/aws-lambda';
import { createExpressMiddleware } from '@trpc/server/adapters/express';
import type { CreateFastifyContextOptions } from '@trpc/server/adapters/fastify';
import { fetchRequestHandler } from '@trpc/server/adapters/fetch';
import { createHTTPServer } from '@trpc/server/adapters/standalone';
import type { CreateWSSContextFnOptions } from '@trpc/server/adapters/ws';
import type { Kysely } from 'kysely';
import { type ContextOptions, createAuth, memoryUsers, type User } from 'trpc-essentials';
import {
  authLink,
  createAuthStore,
  createTokenStore,
  signInWithEmailCode,
} from 'trpc-essentials/client';
import { googleVerifier } from 'trpc-essentials/google';
import { AuthProvider, useAuth } from 'trpc-essentials/react';
import { sqlStore } from 'trpc-essentials/sql';
import { testContext, testUser } from 'trpc-essentials/testing';
import { z } from 'zod';

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function is<Expected>(): <Actual>(
  value: Actual,
  ...mismatch: Same<Actual, Expected> extends true ? [] : [never]
) => Actual;

// superjson itself is ESM-only, and this file is compiled as CommonJS too.
declare const transformer: Record<'serialize' | 'deserialize', (value: unknown) => unknown>;
declare const kysely: Kysely<{ own: { id: number } }>;
const { users, sessions } = sqlStore(kysely);
const verifiers = [googleVerifier({ clientIds: process.env.IDS })];
const claims = z.object({ plan: z.enum(['free', 'pro']) });
export const auth = createAuth({ secret: process.env.SECRET, verifiers, users, sessions, claims });

export const createContext = async (options: ContextOptions) => ({
  ...(await auth.createContext(options)),
  db: 1,
});
const t = initTRPC
  .context<typeof createContext>()
  .meta<{ tag: string }>()
  .create({
    transformer,
    errorFormatter: ({ shape }) => ({ ...shape, data: { ...shape.data, hint: 'text' } }),
  });
export const { publicProcedure, protectedProcedure, roleProcedure, authRouter } = auth.attach(t);

export const router = t.router({
  auth: authRouter,
  open: publicProcedure.query(({ ctx }) => is<string | undefined>()(ctx.user?.id)),
  plan: protectedProcedure.meta({ tag: 'a' }).query(({ ctx }) => {
    is<number>()(ctx.db);
    is<string>()(ctx.session.id);
    return is<'free' | 'pro'>()(ctx.user.plan);
  }),
  admin: roleProcedure('admin').query(({ ctx }) => is<string[]>()(ctx.user.roles)),
  own: publicProcedure.mutation(async ({ ctx }) =>
    is<'free' | 'pro'>()((await ctx.auth.login('t')).user.plan),
  ),
});
export const merged = t.mergeRouters(authRouter, t.router({ one: publicProcedure.query(() => 1) }));
// @ts-expect-error The app's meta type holds.
publicProcedure.meta({ tag: 1 });

createHTTPServer({ router, createContext });
createExpressMiddleware({ router, createContext });
awsLambdaRequestHandler({ router, createContext, responseMeta: auth.responseMeta });
fetchRequestHandler({ router, createContext, endpoint: '/', req: new Request('') });
export const onOthers = (options: CreateFastifyContextOptions | CreateWSSContextFnOptions) =>
  createContext(options);
// @ts-expect-error The auth router is mounted, so the context factory is required.
createHTTPServer({ router });
// @ts-expect-error A `t` whose context has no `auth` is refused.
auth.attach(initTRPC.create());

const tokens = createTokenStore();
export const client = createTRPCClient<typeof router>({
  links: [authLink({ tokens }), httpBatchLink({ url: '', transformer, headers: tokens.headers })],
});
export async function signIn() {
  const result = await client.auth.login.mutate({ token: '' });
  is<'free' | 'pro'>()(result.user.plan);
  is<number>()(result.expiresAt);
  is<boolean[]>()((await client.auth.listSessions.query()).map(({ current }) => current));
  is<'free' | 'pro'>()(
    (await signInWithEmailCode({ client: client.auth, tokens, code: '' })).user.plan,
  );
  await client.auth.logout.mutate();
}
router.createCaller({ ...testContext(auth, testUser({ plan: 'pro' as const })), db: 1 });

declare module 'trpc-essentials/react' {
  interface Register {
    user: NonNullable<inferRouterOutputs<typeof router>['auth']['me']>;
  }
}
AuthProvider({ client: client.auth, tokens });
const authStore = createAuthStore({ client: client.auth, tokens, initialUser: null });
AuthProvider({ store: authStore, onUserChange: () => {} });
// @ts-expect-error It needs `store`, or both `client` and `tokens`.
AuthProvider({ tokens });
// @ts-expect-error The token store is not an auth store.
AuthProvider({ store: tokens });
export async function guard() {
  const { status, user } = await authStore.ready();
  is<'free' | 'pro'>()((await authStore.refresh()).plan);
  authStore.subscribe((_, previous) => is<'free' | 'pro' | undefined>()(previous.user?.plan));
  return status === 'authenticated' ? is<'free' | 'pro'>()(user.plan) : is<null>()(user);
}
export function useHandlers(): ((event: MouseEvent) => unknown)[] {
  const { logout, signIn } = useAuth();
  return [
    logout,
    () => logout({ atProvider: true }),
    () => signIn('google', { params: { login_hint: 'ann' }, scopes: ['calendar'] }),
  ];
}
export function usePlan() {
  const { status, user } = useAuth();
  return status === 'authenticated' ? is<'free' | 'pro'>()(user.plan) : is<null>()(user);
}

// jose's types reach a CommonJS project too.
// @ts-expect-error A key's ID is text.
createAuth({ keys: [{ kid: 1 }], verifiers, users });

export const plain = createAuth({ verifiers, users: memoryUsers() });
export const attached = plain.attach(initTRPC.context<typeof plain.createContext>().create());
is<Promise<User | null>>()(plain.authenticate(new Request('')));
is<Promise<Response>>()(
  plain.handleRequest(new Request(''), (ctx) => Response.json(is<User | null>()(ctx.auth.user))),
);
// @ts-expect-error Without a session store there is no such procedure.
attached.authRouter.listSessions;
