// What stands around tRPC can drop or overwrite its headers. These are the lines of docs/transports.md.
import { trpcServer } from '@hono/trpc-server';
import { initTRPC } from '@trpc/server';
import { Hono } from 'hono';
import { setCookie } from 'hono/cookie';
import { cors } from 'hono/cors';
import { decodeJwt } from 'jose';
import { createOpenApiFetchHandler, createOpenApiHttpHandler } from 'trpc-to-openapi';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { createApp } from '../support/app.js';
import { browserFetch, request } from '../support/clients.js';
import { advance, MINUTE } from '../support/clock.js';
import { listen, nodeListener } from '../support/servers.js';

const exposedBy = ({ headers }) => headers.get('access-control-expose-headers').split(/, ?/);
const cookieLogin = { input: { token: 'ann' }, headers: { 'essentials-session': 'cookie' } };

describe('on Hono', () => {
  async function start(...middlewares) {
    advance();
    const app = createApp({ cookie: true });
    const { router, auth } = app;
    const handler = trpcServer({ router, createContext: auth.createContext, endpoint: '/' });
    const server = await listen(await nodeListener(new Hono().use(...middlewares, handler)));
    return { app, server };
  }

  test.each([
    ['no exposeHeaders', {}],
    ['ours in exposeHeaders', { exposeHeaders: ['X-Own', 'Authorization', 'Essentials-Session'] }],
  ])('with %s, another origin may read the fresh token', async (_, options) => {
    const { app, server } = await start(cors(options));
    const { token, expiresAt } = await app.login('ann');
    advance(MINUTE);
    const response = await request(server, 'hello', { token });
    expect(decodeJwt(response.token).exp * 1000).toBe(expiresAt + MINUTE);
    expect(exposedBy(response)).toContain('Authorization');
    expect(exposedBy(await request(server, 'auth.login', cookieLogin))).toContain(
      'Essentials-Session',
    );
  });

  test("a cookie that a middleware sets after `next()` joins the session's", async () => {
    const { server } = await start(cors(), async (c, next) => {
      await next();
      setCookie(c, 'theme', 'dark');
    });
    const via = browserFetch();
    await request(server, 'auth.login', { ...cookieLogin, via });
    expect(via.jar.get('theme')).toBe('dark');
    expect((await request(server, 'hello', { via })).data).toBe('ann');
  });
});

const OPENAPI_HANDLERS = {
  Node: (router, auth) => createOpenApiHttpHandler({ router, createContext: auth.createContext }),
  fetch: (router, auth) =>
    nodeListener({
      async fetch(req) {
        const resHeaders = new Headers();
        const response = await createOpenApiFetchHandler({
          endpoint: '/api',
          router,
          req,
          createContext: ({ info }) => auth.createContext({ req, info, resHeaders }),
        });
        for (const [name, value] of resHeaders) response.headers.append(name, value);
        return response;
      },
    }),
};

describe.each(Object.keys(OPENAPI_HANDLERS))("with trpc-to-openapi's %s handler", (kind) => {
  async function start() {
    advance();
    const app = createApp({ cookie: true });
    const t = initTRPC.create();
    const { publicProcedure, protectedProcedure, roleProcedure } = app.auth.attach(t);
    const route = (procedure, method, path) =>
      procedure.meta({ openapi: { method, path } }).output(z.string());
    const router = t.router({
      hello: route(protectedProcedure, 'GET', '/hello').query(({ ctx }) => ctx.user.firstName),
      stats: route(roleProcedure('admin'), 'GET', '/stats').query(() => 'stats'),
      login: route(publicProcedure, 'POST', '/login')
        .input(z.object({ token: z.string() }))
        .mutation(async ({ ctx, input }) => (await ctx.auth.login(input.token)).user.firstName),
    });
    return { app, server: await listen(await OPENAPI_HANDLERS[kind](router, app.auth)) };
  }

  test.each([
    ['hello', 200],
    ['stats', 403],
  ])('the fresh token arrives from /%s, with status %i', async (path, status) => {
    const { app, server } = await start();
    const { token, expiresAt } = await app.login('ann');
    advance(MINUTE);
    const response = await request(server, path, { token });
    expect(response.status).toBe(status);
    expect(decodeJwt(response.token).exp * 1000).toBe(expiresAt + MINUTE);
    expect(response.headers.get('cache-control')).toBe('no-store');
  });

  test('a cookie session begins and slides', async () => {
    const { server } = await start();
    const via = browserFetch();
    await request(server, 'login', { ...cookieLogin, via });
    for (const _ of ['within the first token', 'past it']) {
      advance(20 * MINUTE);
      expect((await request(server, 'hello', { via })).status).toBe(200);
    }
  });
});
