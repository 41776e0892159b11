import { createTRPCClient, httpLink, splitLink } from '@trpc/client';
import { createTokenStore } from 'trpc-essentials/client';
import { describe, expect, test } from 'vitest';
import { refusalTag } from '../../../src/protocol.js';
import { createApp, fakeSessions, slowVerifier } from '../../support/app.js';
import {
  codeOf,
  connect,
  listenTo,
  mapStorage,
  socketLink,
  sseLink,
} from '../../support/clients.js';
import { advance, deferred, MINUTE } from '../../support/clock.js';
import { serve } from '../../support/servers.js';

/** A client without `authLink`, which keeps the one token that it has. */
function plainClient({ url }, transport, token) {
  const link =
    transport === 'ws'
      ? socketLink(url, { token })
      : sseLink(url, () => ({ authorization: `Bearer ${token}` }));
  return createTRPCClient({ links: [link] });
}

const _opened = (app, count = 1) => expect.poll(() => app.counts.open).toBe(count);

describe('WebSocket', () => {
  test('expiry is checked at each call', async () => {
    const app = createApp();
    const trpc = plainClient(await serve(app), 'ws', (await app.login('ann')).token);
    advance(20 * MINUTE);
    expect(await trpc.hello.query()).toBe('ann');
    advance(20 * MINUTE);
    await expect(trpc.hello.query()).rejects.toThrow(/expired/);
    expect(await trpc.who.query()).toBeNull();
  });

  test('one opened with an expired token is anonymous, stays open, and can log in, refresh and log out', async () => {
    const app = createApp();
    const server = await serve(app);
    const { token } = await app.login('ann');
    advance(30 * MINUTE);
    const trpc = plainClient(server, 'ws', token);
    expect(await trpc.who.query()).toBeNull();
    await trpc.auth.login.mutate({ token: 'bob' });
    advance(20 * MINUTE);
    await trpc.auth.refresh.mutate();
    advance(20 * MINUTE);
    expect(await trpc.hello.query()).toBe('bob');
    await trpc.auth.logout.mutate();
    expect(await codeOf(trpc.hello.query())).toBe('UNAUTHORIZED');
    expect(server.sockets).toHaveLength(1);
  });

  test('calls alone keep a client with authLink signed in, and idleness signs it out', async () => {
    advance();
    const { trpc, tokens } = connect(await serve(createApp()), { link: 'ws' });
    await trpc.auth.login.mutate({ token: 'ann' });
    for (let call = 0; call < 3; call++) {
      const before = await tokens.get();
      advance(20 * MINUTE);
      expect(await trpc.hello.query()).toBe('ann');
      await expect.poll(tokens.get).not.toBe(before);
    }
    advance(30 * MINUTE);
    await expect(trpc.hello.query()).rejects.toThrow(/expired/);
    expect(await tokens.get()).toBeNull();
  });

  test('a slow login does not undo a later logout', async () => {
    const verifier = slowVerifier();
    const { trpc, tokens } = connect(await serve(createApp({ verifiers: [verifier] })), {
      link: 'ws',
    });
    const login = trpc.auth.login.mutate({ token: 'slow-ann' });
    await expect.poll(() => verifier.waiting).toHaveLength(1);
    await trpc.auth.logout.mutate();
    verifier.release();
    await login;
    expect([await tokens.get(), await trpc.who.query()]).toEqual([null, null]);
  });

  /** HTTP and the socket go to two instances, so that only the link can tell the socket anything. */
  async function splitOverInstances(condition, tokens) {
    const [http, ws] = [await serve(createApp()), await serve(createApp())];
    const last = ({ connectionParams, headers }) =>
      splitLink({
        condition,
        true: socketLink(ws.url, connectionParams),
        false: httpLink({ url: http.url, headers }),
      });
    return { http, ...connect(http, { last, tokens }) };
  }

  test.each([
    ['path', (op) => op.type === 'subscription' || !op.path.startsWith('auth.')],
    ['context', (op) => op.context.socket === true],
  ])(
    'split by %s, the very next call after a change of user has the new one',
    async (_, condition) => {
      const { trpc } = await splitOverInstances(condition);
      const who = () => trpc.who.query(undefined, { context: { socket: true } });
      expect(await who()).toBeNull();
      for (const token of ['ann', 'bob', 'ann']) {
        await trpc.auth.login.mutate({ token });
        expect(await who()).toBe(token);
      }
      await trpc.auth.logout.mutate();
      expect(await who()).toBeNull();
    },
  );

  test('a change of user in another tab reaches the socket', async () => {
    const storage = mapStorage();
    const { trpc, http } = await splitOverInstances(() => true, createTokenStore({ storage }));
    const other = connect(http, { tokens: createTokenStore({ storage }) }).trpc;
    for (const token of ['ann', 'bob']) {
      await other.auth.login.mutate({ token });
      expect(await trpc.who.query()).toBe(token);
    }
  });

  test("a split that keeps subscriptions from the socket gets an error, not the earlier user's data", async () => {
    const { trpc } = await splitOverInstances((op) => ['who', 'feed'].includes(op.path));
    await trpc.who.query();
    await trpc.auth.login.mutate({ token: 'ann' });
    await expect(trpc.who.query()).rejects.toThrow('Route subscriptions to wsLink');
    const heard = listenTo(trpc.feed);
    await expect.poll(() => heard.errors).toEqual(['Route subscriptions to wsLink.']);
  });

  test('a socket that announces a token and sends none loses its session, and the client keeps its own', async () => {
    const app = createApp();
    const { token } = await app.login('ann');
    const trpc = plainClient(await serve(app), 'ws', token);
    trpc.auth.syncSocket.subscribe(undefined, { onData() {} });
    const { message } = await trpc.hello.query().catch((error) => error);
    expect(message).toContain('expired');
    expect(message).not.toContain(refusalTag(token));
  });

  test('ctx.auth.user is never the user of an expired token', async () => {
    const app = createApp();
    const contexts = [];
    const createContext = async (options) =>
      contexts[contexts.push(await app.auth.createContext(options)) - 1];
    const { token } = await app.login('admin');
    const trpc = plainClient(await serve(app, { createContext }), 'ws', token);
    await trpc.who.query();
    expect(contexts[0].auth.user.firstName).toBe('admin');
    advance(30 * MINUTE);
    expect(contexts[0].auth.user).toBeNull();
  });

  test('a revoked token that is handed over gives no user', async () => {
    const app = createApp({ sessions: fakeSessions() });
    let ctx;
    const createContext = async (options) => {
      ctx = await app.auth.createContext(options);
      return ctx;
    };
    const { token, user } = await app.login('admin');
    await app.auth.revokeUser(user.id);
    const trpc = plainClient(await serve(app, { createContext }), 'ws');
    await new Promise((onData) => trpc.auth.syncSocket.subscribe({ token }, { onData }));
    expect(ctx.auth.user).toBeNull();
  });

  test('a call that waits for the store does not run as the next user', async () => {
    const sessions = fakeSessions();
    const app = createApp({ sessions });
    const trpc = plainClient(await serve(app), 'ws', (await app.login('ann')).token);
    await trpc.who.query();
    advance(MINUTE);
    const { token } = await app.login('bob');
    const store = deferred();
    sessions.before = () => store.promise;
    const write = codeOf(trpc.write.mutate());
    await expect.poll(() => sessions.lookUps).toBe(1);
    await new Promise((onData) => trpc.auth.syncSocket.subscribe({ token }, { onData }));
    store.resolve();
    expect([await write, app.counts.writes]).toEqual(['UNAUTHORIZED', 0]);
  });

  test('an aborted login does not leave the socket signed in', async () => {
    const verifier = slowVerifier();
    const app = createApp({ verifiers: [verifier] });
    const { trpc } = connect(await serve(app), { link: 'ws' });
    await trpc.who.query();
    const abort = new AbortController();
    const login = codeOf(trpc.auth.login.mutate({ token: 'slow-ann' }, { signal: abort.signal }));
    await expect.poll(() => verifier.waiting).toHaveLength(1);
    abort.abort();
    await login;
    verifier.release();
    await expect.poll(() => app.events).toHaveLength(1);
    expect(await trpc.who.query()).toBeNull();
  });
});
