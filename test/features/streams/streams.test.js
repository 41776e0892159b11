import { createTRPCClient, httpSubscriptionLink } from '@trpc/client';
import { EventSource } from 'eventsource';
import { decodeJwt } from 'jose';
import { createTokenStore } from 'trpc-essentials/client';
import { describe, expect, test } from 'vitest';
import { createApp, editableUsers, fakeSessions } from '../../support/app.js';
import {
  bySubscription,
  codeOf,
  connect,
  listenTo,
  socketLink,
  sseLink,
} from '../../support/clients.js';
import { advance, MINUTE } from '../../support/clock.js';
import { serve } from '../../support/servers.js';

/** A client without `authLink`, which keeps the one token that it has. */
function plainClient({ url }, transport, token) {
  const link =
    transport === 'ws'
      ? socketLink(url, { token })
      : sseLink(url, () => ({ authorization: `Bearer ${token}` }));
  return createTRPCClient({ links: [link] });
}

const opened = (app, count = 1) => expect.poll(() => app.counts.open).toBe(count);

describe.each([
  ['ws', 'standalone'],
  ['sse', 'standalone'],
  ['sse', 'fetch'],
  ['sse', 'express'],
  ['sse', 'fastify'],
  ['sse', 'hono'],
])('over %s on %s, a subscription', (transport, adapter) => {
  async function start(options, procedure = 'feed', person = 'ann') {
    const app = createApp(options);
    const login = await app.login(person);
    const heard = listenTo(
      plainClient(await serve(app, { adapter }), transport, login.token)[procedure],
    );
    await opened(app);
    const ended = async (code) => {
      await expect.poll(() => heard.errors).toEqual([code]);
      await opened(app, 0);
    };
    return { app, heard, ended, ...login };
  }

  test('ends at expiry though it is silent, and cleans up, as generator and as observable', async () => {
    const both = await Promise.all(
      ['feed', 'observed'].map((name) => start({ tokenTtl: '2s' }, name)),
    );
    for (const { ended } of both) await ended('UNAUTHORIZED');
  });

  test.each(['feed', 'observed'])('(%s) delivers nothing after expiry', async (procedure) => {
    const { app, heard, ended } = await start({}, procedure);
    app.publish('in time');
    await expect.poll(() => heard.texts).toEqual(['in time']);
    advance(30 * MINUTE);
    app.publish('too late');
    await ended('UNAUTHORIZED');
    expect(heard.texts).toEqual(['in time']);
  });

  test('ends at once when this instance revokes its session', async () => {
    const { app, user, ended } = await start({ sessions: fakeSessions(), recheckEvery: '1h' });
    await app.auth.revokeUser(user.id);
    await ended('UNAUTHORIZED');
  });

  test('ends at a logout on this instance, even without a store', async () => {
    const { app, token, ended } = await start();
    await (await app.caller(token)).auth.logout();
    await ended('UNAUTHORIZED');
  });

  test('ends when another instance has revoked its session', async () => {
    const sessions = fakeSessions();
    const { ended } = await start({ sessions, recheckEvery: '50ms' });
    sessions.rows.clear();
    await ended('UNAUTHORIZED');
  });

  test('ends when its user loses the role', async () => {
    const users = editableUsers({ roles: ['admin'] });
    const { ended } = await start({ users, recheckEvery: '50ms' }, 'adminFeed');
    users.byId.get('ann').roles = [];
    await ended('FORBIDDEN');
  });

  test('cleans up when the client leaves', async () => {
    const { app, heard } = await start();
    heard.stop();
    await opened(app, 0);
  });
});

describe.each(['ws', 'http+ws', 'http+sse'])('with authLink over %s', (link) => {
  test.each(['auth', ''])(
    'a listener outlives tokenTtl, loses no event, and ends at maxSessionAge (mounted at "%s")',
    async (mount) => {
      const app = createApp({ tokenTtl: '2s', maxSessionAge: '5s', mount });
      const server = await serve(app);
      const tokens = createTokenStore();
      const { token } = await app.login('ann');
      await tokens.set(token);
      const heard = listenTo(connect(server, { link, tokens }).trpc.feed);
      await opened(app);
      const sent = [];
      const send = () => app.publish(sent[sent.push(`event ${sent.length}`) - 1]);
      const loginAt = decodeJwt(token).auth_time * 1000;
      await expect.poll(() => send() && Date.now() > loginAt + 4000, { interval: 5 }).toBe(true);
      await expect.poll(() => heard.errors).toEqual(['UNAUTHORIZED']);
      expect(Date.now()).toBeGreaterThanOrEqual(loginAt + 5000);
      expect(heard.texts.slice(0, sent.length)).toEqual(sent);
      expect(heard.starts).toBe(1);
      expect(await tokens.get()).toBeNull();
      expect(server.requests.map(({ url }) => url).join()).not.toContain('eyJ');
      expect(server.sockets.length).toBeLessThan(2);
    },
  );

  test("a change of user ends the earlier user's subscription and serves the next", async () => {
    const app = createApp();
    const { trpc } = connect(await serve(app), { link });
    await trpc.auth.login.mutate({ token: 'ann' });
    const first = listenTo(trpc.feed);
    await opened(app);
    await trpc.auth.login.mutate({ token: 'bob' });
    const second = listenTo(trpc.feed);
    await expect.poll(() => [app.counts.opened, app.counts.open]).toEqual([2, 1]);
    app.publish('news');
    await expect.poll(() => second.events).toEqual([{ text: 'news', to: 'bob' }]);
    expect(first).toMatchObject({ events: [], errors: ['UNAUTHORIZED'] });

    await trpc.auth.logout.mutate();
    const third = listenTo(trpc.feed);
    await expect
      .poll(() => [...second.errors, ...third.errors])
      .toEqual(['UNAUTHORIZED', 'UNAUTHORIZED']);
  });

  test('an anonymous subscription goes on through a login and a logout', async () => {
    const app = createApp();
    const { trpc } = connect(await serve(app), { link });
    const heard = listenTo(trpc.publicFeed);
    await opened(app);
    await trpc.auth.login.mutate({ token: 'ann' });
    await trpc.auth.logout.mutate();
    app.publish('news');
    await expect.poll(() => heard.texts).toEqual(['news']);
  });
});

describe('SSE', () => {
  test('a dropped stream resumes with the current token and loses no tracked event', async () => {
    const app = createApp();
    const server = await serve(app);
    const { trpc, tokens } = connect(server, { link: 'http+sse' });
    await trpc.auth.login.mutate({ token: 'ann' });
    const heard = listenTo(trpc.feed);
    await opened(app);
    app.publish('one');
    await expect.poll(() => heard.texts).toEqual(['one']);
    advance(20 * MINUTE);
    await trpc.hello.query();
    const streams = () => server.requests.filter(({ url }) => url.startsWith('/feed'));
    expect(streams()[0].res.getHeader('cache-control')).toBe('no-store, no-transform');
    streams()[0].res.destroy();
    await opened(app, 0);
    advance(20 * MINUTE);
    const current = await tokens.get();
    app.publish('two');
    await expect.poll(() => heard.texts).toEqual(['one', 'two']);
    expect(streams().at(-1).headers.authorization).toBe(`Bearer ${current}`);
  });

  test('with a socket in use too, the link puts no token into a URL', async () => {
    const app = createApp();
    const server = await serve(app);
    const { url } = server;
    const last = (tokens) =>
      bySubscription(sseLink(url, tokens.headers), socketLink(url, tokens.connectionParams));
    const { trpc } = connect(server, { last });
    await trpc.auth.login.mutate({ token: 'ann' });
    listenTo(trpc.feed);
    await opened(app);
    const urls = server.requests.map((request) => request.url).join();
    expect(urls).toContain('syncSocket');
    expect(urls).not.toContain('eyJ');
  });

  test('connectionParams work for those who choose them', async () => {
    const app = createApp();
    const { url } = await serve(app);
    const { token } = await app.login('ann');
    const link = httpSubscriptionLink({ url, EventSource, connectionParams: { token } });
    listenTo(createTRPCClient({ links: [link] }).feed);
    await opened(app);
  });
});

test('a server-side caller gets a guarded subscription too', async () => {
  const app = createApp();
  const { token } = await app.login('ann');
  const caller = await app.caller(token);
  const next = (await caller.feed())[Symbol.asyncIterator]().next();
  const outcome = codeOf(next);
  await opened(app);
  await caller.auth.logout();
  expect(await outcome).toBe('UNAUTHORIZED');
  await opened(app, 0);
});
