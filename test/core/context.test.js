import { inspect } from 'node:util';
import { initTRPC } from '@trpc/server';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { createApp, editableUsers, testAuth } from '../support/app.js';
import { connect, request } from '../support/clients.js';
import { serve } from '../support/servers.js';

test("the app's context, meta and error formatter work beside it", async () => {
  const auth = testAuth();
  const t = initTRPC.meta().create({
    errorFormatter: ({ shape }) => ({ ...shape, data: { ...shape.data, app: 'mine' } }),
  });
  const { protectedProcedure, authRouter } = auth.attach(t);
  const router = t.mergeRouters(
    authRouter,
    t.router({
      all: protectedProcedure
        .meta({ tag: 'tagged' })
        .use(({ meta, next }) => next({ ctx: { tag: meta.tag } }))
        .query(({ ctx }) => [ctx.user.firstName, ctx.db, ctx.tag]),
    }),
  );
  const createContext = async (options) => ({ ...(await auth.createContext(options)), db: 'db' });
  const { trpc } = connect(await serve({ auth, router }, { createContext }));
  await expect(trpc.all.query()).rejects.toMatchObject({ data: { app: 'mine' } });
  await trpc.login.mutate({ token: 'ann' });
  expect(await trpc.all.query()).toEqual(['ann', 'db', 'tagged']);
});

test('without the context factory, the error says what to add', async () => {
  const server = await serve(createApp(), { createContext: undefined });
  for (const response of [
    await request(server, 'hello'),
    await request(server, 'auth.login', { input: { token: 'ann' } }),
  ]) {
    expect(response.message).toContain('createContext: auth.createContext');
  }
});

test("another instance's context opens nothing", async () => {
  const other = createApp({ secret: 'another-secret-that-is-also-long-enough' });
  const ctx = await other.auth.createContext();
  await ctx.auth.login('ann');
  await expect(createApp().router.createCaller(ctx).hello()).rejects.toThrow(/this createAuth/);
});

test('login makes the user the current one of the request', async () => {
  const caller = await createApp().caller();
  expect(await caller.signIn('ann')).toMatchObject({ current: 'ann' });
  expect(await caller.hello()).toBe('ann');
  await caller.auth.logout();
  expect(await caller.who()).toBeNull();
});

test('no request can change what another sees', async () => {
  const claims = z.object({ limits: z.object({ seats: z.array(z.number()) }) });
  const users = editableUsers({ limits: { seats: [1] } });
  const app = createApp({ claims, users });
  const { token, user } = await app.login('ann');
  const headers = { authorization: `Bearer ${token}` };
  for (const given of [
    user,
    (await (await app.caller(token)).whole()).user,
    await (await app.caller(token)).auth.me(),
    await app.auth.authenticate(headers),
    (await app.auth.createContext({ headers })).auth.user,
    users.byId.get('ann'),
  ]) {
    given.roles.push('admin');
    given.limits.seats.push(99);
  }
  expect(await app.auth.authenticate(headers)).toMatchObject({ roles: [], limits: { seats: [1] } });
});

test('logging a context prints no token', async () => {
  const app = createApp();
  const { token } = await app.login('ann');
  const ctx = await app.auth.createContext({ headers: { authorization: `Bearer ${token}` } });
  expect(ctx.auth.user.firstName).toBe('ann');
  expect(inspect(ctx, { depth: 20 }) + JSON.stringify(ctx)).not.toContain('eyJ');
});

test('authenticate takes a request, Headers or a plain object', async () => {
  const { auth, login } = createApp();
  const { token, user } = await login('ann');
  const headers = { Authorization: `Bearer ${token}` };
  const { HeadersAdapter } = await import(
    'next/dist/server/web/spec-extension/adapters/headers.js'
  );
  for (const source of [
    new Request('http://localhost/', { headers }),
    new Headers(headers),
    HeadersAdapter.seal(new HeadersAdapter(headers)),
    headers,
    { headers },
  ]) {
    expect(await auth.authenticate(source)).toEqual(user);
  }
  expect(await auth.authenticate(new Headers())).toBeNull();
  expect(await auth.authenticate({ authorization: 'Bearer a.b.c' })).toBeNull();
});
