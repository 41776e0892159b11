import fc from 'fast-check';
import { createTokenStore } from 'trpc-essentials/client';
import { expect, test, vi } from 'vitest';
import { createApp } from '../../support/app.js';
import { codeOf, connect, mapStorage } from '../../support/clients.js';
import { deferred } from '../../support/clock.js';
import { captureConsole } from '../../support/console.js';
import { serve } from '../../support/servers.js';

const KEY = 'trpc-essentials.token';
const app = createApp();
const [ann, bob] = [(await app.login('ann')).token, (await app.login('bob')).token];
const refuse = () => {
  throw new Error('storage says no');
};

/** Async, with the rules of a phone's keychain. */
function keychain(entries) {
  const inner = mapStorage(entries);
  const chain = { entries, locked: false };
  for (const method of ['getItem', 'setItem', 'removeItem']) {
    chain[method] = async (key, value) => {
      await chain.busy;
      return chain.locked || !/^[\w.-]+$/.test(key) ? refuse() : inner[method](key, value);
    };
  }
  return chain;
}

test('get, set, clear and subscribe', async () => {
  const tokens = createTokenStore();
  const heard = [];
  const unsubscribe = tokens.subscribe((token) => heard.push(token));
  await Promise.all([tokens.set(ann), tokens.set(ann)]);
  expect([await tokens.headers(), await tokens.connectionParams()]).toEqual([
    { authorization: `Bearer ${ann}` },
    { token: ann },
  ]);
  await tokens.clear();
  expect([await tokens.get(), await tokens.headers()]).toEqual([null, {}]);
  unsubscribe();
  await tokens.set(ann);
  expect([heard, await tokens.get()]).toEqual([[ann, null], ann]);
});

test('on a server, stores share nothing, even where there is a global localStorage', async () => {
  vi.stubGlobal('localStorage', mapStorage());
  await createTokenStore().set(ann);
  expect(await createTokenStore().get()).toBeNull();
});

test('in a browser it uses localStorage, and memory if that is blocked', async () => {
  vi.stubGlobal('window', { localStorage: mapStorage() });
  await createTokenStore().set(ann);
  expect([...window.localStorage.entries]).toEqual([[KEY, ann]]);
  expect(await createTokenStore({ key: 'other' }).get()).toBeNull();
  vi.stubGlobal('window', Object.defineProperty({}, 'localStorage', { get: refuse }));
  const tokens = createTokenStore();
  await tokens.set(bob);
  expect(await tokens.get()).toBe(bob);
});

test('requests wait for async storage', async () => {
  const storage = keychain(new Map([[KEY, ann]]));
  const busy = deferred();
  storage.busy = busy.promise;
  const getItem = vi.spyOn(storage, 'getItem');
  const call = connect(await serve(app), {
    tokens: createTokenStore({ storage }),
  }).trpc.hello.query();
  await expect.poll(() => getItem).toHaveBeenCalled();
  await new Promise(setImmediate);
  busy.resolve();
  expect(await call).toBe('ann');
});

test('a locked keychain neither crashes a request nor loses the token', async () => {
  captureConsole();
  const storage = keychain(new Map([[KEY, ann]]));
  const { trpc } = connect(await serve(app), { tokens: createTokenStore({ storage }) });
  storage.locked = true;
  expect(await codeOf(trpc.hello.query())).toBe('UNAUTHORIZED');
  storage.locked = false;
  expect(await trpc.hello.query()).toBe('ann');
  storage.locked = true;
  expect(await trpc.hello.query()).toBe('ann');
});

test('a login or logout made while it is locked is written when it opens', async () => {
  captureConsole();
  const storage = keychain(new Map([[KEY, ann]]));
  const { trpc, tokens } = connect(await serve(app), { tokens: createTokenStore({ storage }) });
  for (const change of [
    () => trpc.auth.login.mutate({ token: 'bob' }),
    () => trpc.auth.logout.mutate(),
  ]) {
    storage.locked = true;
    const token = (await change())?.token ?? null;
    storage.locked = false;
    expect(await tokens.get()).toBe(token);
    expect(storage.entries.get(KEY) ?? null).toBe(token);
  }
});

test('a full storage falls back to memory, and does not keep the user before', async () => {
  captureConsole();
  const storage = { ...mapStorage(new Map([[KEY, ann]])), setItem: refuse };
  const { trpc } = connect(await serve(app), { tokens: createTokenStore({ storage }) });
  await trpc.auth.login.mutate({ token: 'bob' });
  expect([await trpc.hello.query(), storage.entries.size]).toEqual(['bob', 0]);
});

test("a refresh that another tab writes just after this tab's logout is taken out again", async () => {
  const storage = mapStorage(new Map([[KEY, ann]]));
  const tokens = createTokenStore({ storage });
  await tokens.clear();
  storage.setItem(KEY, ann);
  expect([await tokens.get(), storage.entries.size]).toEqual([null, 0]);
});

test("two tabs that have each left the other's session come to agree", async () => {
  const storage = mapStorage();
  const [one, two] = [createTokenStore({ storage }), createTokenStore({ storage })];
  await one.set(ann);
  await one.set(bob);
  await two.set(ann);
  for (const tab of [one, two]) await tab.get();
  expect(await one.get()).toBe(await two.get());
});

test('whatever the storage holds, calls work as nobody and a login works', async () => {
  const server = await serve(app);
  const shaped = fc
    .jsonValue()
    .map((json) => `a.${Buffer.from(JSON.stringify(json)).toString('base64url')}.b`);
  const corrupt = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.anything(),
    shaped,
    fc.constantFrom(`${ann}\n`, `"${ann}"`, ann.slice(0, -9), 'cookie.a.b.c', 'cookie.'),
  );
  await fc.assert(
    fc.asyncProperty(corrupt, corrupt, async (token, logins) => {
      const storage = mapStorage(
        new Map([
          [KEY, token],
          [`${KEY}.logins`, logins],
        ]),
      );
      const { trpc } = connect(server, { tokens: createTokenStore({ storage }) });
      expect(await trpc.who.query()).toBeNull();
      await trpc.auth.login.mutate({ token: 'bob' });
      expect(await trpc.who.query()).toBe('bob');
    }),
    { seed: 1, numRuns: 150 },
  );
});
