// With no DOM and no React, as in a script or on a server.
import { createAuthStore, createTokenStore } from 'trpc-essentials/client';
import { describe, expect, test, vi } from 'vitest';
import { createApp, editableUsers } from '../../support/app.js';
import { browserFetch, connect, mapStorage } from '../../support/clients.js';
import { advance, HOUR, MINUTE } from '../../support/clock.js';
import { serve } from '../../support/servers.js';

const offline = () => Promise.reject(new TypeError('offline'));

/** Ann is signed in, and a new tab has made a store. */
async function start({ cookie, users, options } = {}) {
  const server = await serve(createApp({ cookie, ...(users && { users }) }));
  const storage = mapStorage();
  const network = { fetch };
  const via = browserFetch((...args) => network.fetch(...args));
  const openTab = () =>
    connect(server, { fetch: via, tokens: createTokenStore({ storage, cookie }) });
  const { user: ann } = await openTab().trpc.auth.login.mutate({ token: 'ann' });
  const takeCalls = () => server.requests.splice(0).map(({ url }) => url.slice(1).split('?')[0]);
  takeCalls();
  const { trpc, tokens } = openTab();
  const store = createAuthStore({ client: trpc.auth, tokens, ...options?.(ann) });
  return { store, trpc, ann, network, openTab, takeCalls };
}

const describeState = ({ status, user }) => user?.firstName ?? status;

describe.each([
  ['Bearer', false],
  ['cookie', true],
])('in %s mode', (_, cookie) => {
  test('any number of guards share one call, and get the same object', async () => {
    const { store, ann, takeCalls } = await start({ cookie });
    expect(store.get()).toEqual({ status: 'loading', user: null });
    const [first, second] = await Promise.all([store.ready(), store.ready()]);
    expect(first).toEqual({ status: 'authenticated', user: ann });
    for (const state of [second, await store.ready(), store.get()]) expect(state).toBe(first);
    expect(takeCalls()).toEqual(['auth.me']);
  });

  test('a subscriber receives each change once, and no extension of the session', async () => {
    const { store, trpc } = await start({ cookie });
    const changes = [];
    const unsubscribe = store.subscribe((state, previous) =>
      changes.push(`${describeState(previous)} > ${describeState(state)}`),
    );
    await store.ready();
    advance(MINUTE);
    await trpc.who.query();
    await store.login('bob');
    await store.logout();
    unsubscribe();
    await store.login('ann');
    expect(changes).toEqual([
      'loading > ann',
      'ann > loading',
      'loading > bob',
      'bob > unauthenticated',
    ]);
  });

  test('with no subscriber, it still follows the tRPC client and an expiry', async () => {
    const { store, trpc } = await start({ cookie });
    await store.ready();
    await trpc.auth.login.mutate({ token: 'bob' });
    expect(describeState(await store.ready())).toBe('bob');
    advance(HOUR);
    await trpc.who.query();
    expect(store.get()).toEqual({ status: 'unauthenticated', user: null, expired: true });
  });

  test("a guard sees another tab's login before the browser has reported it", async () => {
    const { store, openTab } = await start({ cookie });
    await store.ready();
    await openTab().trpc.auth.login.mutate({ token: 'bob' });
    expect(describeState(await store.ready())).toBe('bob');
  });

  test('once `refresh` resolves, `get` and subscribers have the new profile', async () => {
    const users = editableUsers();
    const { store } = await start({ cookie, users });
    await store.ready();
    const names = [];
    store.subscribe((state) => names.push(describeState(state)));
    users.byId.get('ann').firstName = 'Annie';
    await store.refresh();
    expect([store.get().user.firstName, names]).toEqual(['Annie', ['Annie']]);
  });

  test('`ready` waits out a short outage', async () => {
    const { store, network } = await start({ cookie });
    network.fetch = vi.fn(fetch).mockImplementationOnce(offline);
    expect(describeState(await store.ready())).toBe('ann');
  });

  test('in a long outage `ready` rejects, the retries stop, and the next `ready` asks again', async () => {
    const { store, network } = await start({ cookie });
    network.fetch = offline;
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    const outcome = store.ready().catch((error) => error.message);
    await vi.advanceTimersByTimeAsync(MINUTE);
    expect([await outcome, store.get().status]).toEqual(['offline', 'loading']);
    expect(vi.getTimerCount()).toBe(0);
    vi.useRealTimers();
    network.fetch = fetch;
    expect(describeState(await store.ready())).toBe('ann');
  });
});

test('making and reading a store starts no timer and does not touch the storage', () => {
  vi.useFakeTimers();
  const storage = { ...mapStorage(), getItem: vi.fn() };
  createAuthStore({ client: {}, tokens: createTokenStore({ storage }) }).get();
  expect([vi.getTimerCount(), storage.getItem.mock.calls]).toEqual([0, []]);
});

test("on a server, each request's store has its own `initialUser`, and calls nobody", async () => {
  const client = { me: { query: vi.fn() } };
  const users = [{ id: 'ann' }, null, { id: 'bob' }];
  const stores = users.map((initialUser) =>
    createAuthStore({ client, tokens: createTokenStore({ cookie: true }), initialUser }),
  );
  const states = await Promise.all(stores.map((store) => store.ready()));
  expect(states.map(({ user }) => user)).toEqual(users);
  expect(client.me.query).not.toHaveBeenCalled();
});

test('in a browser, `ready` does not trust an `initialUser` that the storage contradicts', async () => {
  vi.stubGlobal('window', {});
  const { store } = await start({ cookie: true, options: () => ({ initialUser: null }) });
  expect(store.get().status).toBe('unauthenticated');
  expect(describeState(await store.ready())).toBe('ann');
});

test.each([{ client: {} }, { tokens: createTokenStore() }, { client: {}, tokens: {} }])(
  'incomplete options are an error (%#)',
  (options) => expect(() => createAuthStore(options)).toThrow('createTokenStore()'),
);
