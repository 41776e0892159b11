import express from 'express';
import fastify from 'fastify';
import { Hono } from 'hono';
import { apiResolver } from 'next/dist/server/api-utils/node/api-resolver.js';
import { beforeEach, expect, test } from 'vitest';
import { watchWarnings } from '../../support/provider.js';
import { APP_URL, callbackFor, device, redirectApp } from '../../support/redirect.js';
import { listen } from '../../support/servers.js';

beforeEach(() => void watchWarnings());

const onNode = (makeHandler) => async (callback) => {
  const { url } = await listen(await makeHandler(callback));
  return (path, init) => fetch(url + path, { redirect: 'manual', ...init });
};
const onExpress = (...before) =>
  onNode((callback) => express().use('/callback', ...before, callback));

/** Each gives a `fetch` for paths on a server that has mounted the callback. */
const SERVERS = {
  'node:http': onNode((callback) => callback),
  Express: onExpress(),
  'Express with a form parser': onExpress(express.urlencoded({ extended: true })),
  'Express with a raw parser': onExpress(express.raw({ type: '*/*' })),
  'Express with a text parser': onExpress(express.text({ type: '*/*' })),
  "Express 4's JSON parser, which leaves an empty body": onExpress((req, _, next) => {
    req.body = {};
    next();
  }),
  Fastify: onNode(async (callback) => {
    const app = fastify();
    app.addContentTypeParser('application/x-www-form-urlencoded', (_request, _body, done) =>
      done(null),
    );
    app.all('/callback/:provider', (request, reply) => callback(request.raw, reply.hijack().raw));
    await app.ready();
    return app.routing;
  }),
  'the Pages Router': onNode(
    (callback) => (req, res) => apiResolver(req, res, {}, { default: callback }, {}, true),
  ),
  'the App Router': (callback) => (path, init) =>
    callback(new Request(`http://localhost${path}`, init), { params: Promise.resolve({}) }),
  Hono: (callback) => new Hono().all('/callback/*', (c) => callback(c.req.raw)).request,
};

test.each(Object.keys(SERVERS))('%s serves a query and a posted form', async (name) => {
  const site = await redirectApp();
  const send = await SERVERS[name](site.auth.callback);
  const { start, finish } = device(site);
  const ways = [
    ({ pathname, search }) => send(pathname + search),
    ({ pathname, searchParams }) => send(pathname, { method: 'POST', body: searchParams }),
  ];
  for (const way of ways) {
    const { status, headers } = await way(await callbackFor(await start()));
    expect([status, headers.get('cache-control'), headers.get('referrer-policy')]).toEqual([
      303,
      'no-store',
      'no-referrer',
    ]);
    expect((await finish(headers.get('location'))).user.firstName).toBe('Ann');
  }

  const { pathname, searchParams } = await callbackFor(await start());
  searchParams.append('code', 'another');
  const { headers } = await send(pathname, { method: 'POST', body: searchParams });
  expect(headers.get('location')).toContain('error=ATTEMPT_INVALID');
  expect((await send(pathname, { method: 'DELETE' })).status).toBe(405);
});

test.each(['node:http', 'the App Router'])(
  'on %s, a huge form is an invalid attempt',
  async (name) => {
    const site = await redirectApp();
    const send = await SERVERS[name](site.auth.callback);
    const { pathname, searchParams } = await callbackFor(await device(site).start());
    searchParams.set('padding', 'x'.repeat(40_000));
    const { headers } = await send(pathname, { method: 'POST', body: searchParams });
    expect(headers.get('location')).toBe(`${APP_URL}#essentials-attempt=&error=ATTEMPT_INVALID`);
  },
);

test('after a form that was too large to read, the connection is not offered for reuse', async () => {
  const site = await redirectApp();
  const send = await SERVERS['node:http'](site.auth.callback);
  const { pathname } = await callbackFor(await device(site).start());
  const post = (length) =>
    send(pathname, { method: 'POST', body: new URLSearchParams({ error: 'x'.repeat(length) }) });
  expect((await post(10)).headers.get('connection')).toBe('keep-alive');
  expect((await post(200_000)).headers.get('connection')).toBe('close');
});

test("on HTTPS the cookie is a __Host- one, and it leaves the app's own alone", async () => {
  const site = await redirectApp({
    redirect: () => ({ callbackUrl: 'https://app.example.com/callback' }),
  });
  const setOwn = (_, res, next) => res.cookie('own', '1') && next();
  const send = await onExpress(setOwn)(site.auth.callback);
  const { pathname, search } = await callbackFor(await device(site).start());
  const { headers } = await send(`${pathname}/${search}`, {
    headers: { 'sec-fetch-dest': 'document' },
  });
  expect(headers.getSetCookie()).toEqual([
    'own=1; Path=/',
    expect.stringMatching(
      /^__Host-essentials-tie\.[\w-]{8}=[\w-]{22}; Path=\/; Max-Age=300; HttpOnly; SameSite=Lax; Secure$/,
    ),
  ]);
});

test("a framework's own context is refused, with the fix", async () => {
  const { auth } = await redirectApp();
  await expect(auth.callback({ req: {} }, () => {})).rejects.toThrow('c.req.raw');
});
