// @vitest-environment jsdom
import {
  dehydrate,
  HydrationBoundary,
  keepPreviousData,
  MutationObserver,
  QueryClient,
  QueryClientProvider,
  useQuery,
} from '@tanstack/react-query';
import { cleanup, render } from '@testing-library/react';
import { createTRPCOptionsProxy } from '@trpc/tanstack-react-query';
import { memo, StrictMode } from 'react';
import { createTokenStore } from 'trpc-essentials/client';
import {
  AuthHydrationBoundary,
  AuthProvider,
  SignedIn,
  SignedOut,
  useAuth,
} from 'trpc-essentials/react';
import { afterEach, expect, test, vi } from 'vitest';
import { createApp, editableUsers } from '../../support/app.js';
import { browserFetch, connect, holdingFetch, mapStorage } from '../../support/clients.js';
import { advance, HOUR, SECOND } from '../../support/clock.js';
import { captureConsole } from '../../support/console.js';
import { serve } from '../../support/servers.js';

afterEach(cleanup);

async function start({ as, cookie, ...options } = {}) {
  const app = createApp({ cookie, ...options });
  const server = await serve(app);
  const network = { fetch: holdingFetch() };
  const storage = mapStorage();
  const fetch = browserFetch((...args) => network.fetch(...args));
  const open = () => connect(server, { fetch, tokens: createTokenStore({ storage, cookie }) });
  const user = as && (await open().trpc.auth.login.mutate({ token: as })).user;
  server.requests.length = 0;
  const { trpc: client, tokens } = open();
  const queryClient = new QueryClient({ defaultOptions: { queries: { retryDelay: 1 } } });
  const page = { app, server, network, storage, client, queryClient, user, statuses: [] };

  function Probe() {
    page.auth = useAuth();
    page.statuses.push(page.auth.status);
    return null;
  }
  return Object.assign(page, {
    trpc: createTRPCOptionsProxy({ client, queryClient }),
    paths: () => server.requests.map(({ url }) => url.slice(1).split('?')[0]),
    status: (status) => expect.poll(() => page.auth.status).toBe(status),
    text: (text) => expect.poll(() => document.body.textContent).toBe(text),
    show(children, initialUser, wrapper) {
      const tree = (inner) => (
        <QueryClientProvider client={queryClient}>
          <AuthProvider client={client.auth} tokens={tokens} initialUser={initialUser}>
            <Probe />
            {inner}
          </AuthProvider>
        </QueryClientProvider>
      );
      const { rerender } = render(tree(children), { wrapper });
      return (next) => rerender(tree(next));
    },
  });
}

function Show({ options }) {
  const { data, error } = useQuery(options);
  return error?.data?.code ?? data;
}

const GUARDS = (
  <>
    <SignedOut>out</SignedOut>
    <SignedIn>in</SignedIn>
    <SignedIn role="admin" fallback="-">
      +admin
    </SignedIn>
  </>
);

test.each([false, true])(
  'login and logout switch the guards, in strict mode (cookie: %s)',
  async (cookie) => {
    captureConsole();
    const page = await start({ cookie });
    page.show(GUARDS, undefined, StrictMode);
    await page.text('out-');
    await expect(page.auth.login('nobody')).rejects.toThrow('No verifier');
    expect((await page.auth.login('ann')).firstName).toBe('ann');
    await page.text('in-');
    await page.auth.login('admin');
    await page.text('in+admin');
    await page.auth.logout();
    await page.text('out-');
    expect(page.auth.expired).toBeFalsy();
  },
);

test.each([false, true])(
  'a stored session never shows as signed out (cookie: %s)',
  async (cookie) => {
    const page = await start({ as: 'ann', cookie });
    page.show();
    await page.status('authenticated');
    expect([page.statuses, page.auth.user]).toEqual([['loading', 'authenticated'], page.user]);
  },
);

test('an outage keeps the status loading, with the error, until the server answers', async () => {
  const page = await start({ as: 'ann' });
  page.network.fetch = () => Promise.reject(new TypeError('offline'));
  page.show();
  await expect.poll(() => page.auth.error?.message).toBe('offline');
  page.network.fetch = fetch;
  await page.status('authenticated');
  expect(page.statuses).not.toContain('unauthenticated');
});

test("after a switch, no render shows the earlier user's data: mounted, pending, placeholder or hydrated", async () => {
  const page = await start({ as: 'ann' });
  const rendered = [];
  const Row = memo(({ queryKey, ...more }) => {
    const { user } = useAuth();
    const { data } = useQuery({
      queryKey: [queryKey],
      queryFn: () => page.client.hello.query(),
      ...more,
    });
    rendered.push(`${user?.firstName} sees ${data}`);
    return `${data} `;
  });
  const onServer = new QueryClient();
  onServer.setQueryData(['hydrated'], 'ann');
  const state = dehydrate(onServer);
  const rows = (pageKey) => (
    <HydrationBoundary state={state}>
      <Row queryKey="mounted" />
      <Row queryKey="hydrated" staleTime={Number.POSITIVE_INFINITY} />
      <Row queryKey={pageKey} placeholderData={keepPreviousData} />
    </HydrationBoundary>
  );
  const update = page.show(rows('first page'));
  await page.text('ann ann ann ');
  await page.status('authenticated');
  const release = await page.network.fetch.hold(async () => update(rows('second page')));

  const from = rendered.length;
  await page.auth.login('bob');
  await release();
  await page.text('bob bob bob ');
  await page.queryClient.resetQueries();
  await expect.poll(() => rendered.at(-1)).toBe('bob sees bob');
  expect(rendered.slice(from).filter((line) => line.endsWith('ann'))).toEqual([]);
});

test("what the earlier user's mutation writes late does not stay for the next", async () => {
  const page = await start({ as: 'ann' });
  const { queryClient, trpc } = page;
  page.show(<Show options={trpc.hello.queryOptions()} />);
  await page.text('ann');
  const onSuccess = (data) => queryClient.setQueryData(trpc.hello.queryKey(), data);
  const writer = new MutationObserver(queryClient, trpc.write.mutationOptions({ onSuccess }));
  const release = await page.network.fetch.hold(() => writer.mutate());
  await page.auth.login('bob');
  await page.text('bob');
  expect(await release()).toBe('OK');
  expect(queryClient.getQueryData(trpc.hello.queryKey())).toBeUndefined();
  await page.text('bob');
});

test('an answer from before the session expired is not kept after it', async () => {
  const page = await start({ as: 'ann' });
  const update = page.show();
  await page.status('authenticated');
  const release = await page.network.fetch.hold(async () =>
    update(<Show options={page.trpc.hello.queryOptions()} />),
  );
  advance(HOUR);
  await page.client.who.query();
  await release();
  await page.text('UNAUTHORIZED');
});

test('AuthHydrationBoundary does not hydrate for the next user when it mounts again', async () => {
  const page = await start({ as: 'ann', cookie: true });
  const onServer = new QueryClient();
  onServer.setQueryData(page.trpc.hello.queryKey(), 'prefetched for ann');
  page.show(
    <SignedIn>
      <AuthHydrationBoundary userId={page.user.id} state={dehydrate(onServer)}>
        <Show options={{ ...page.trpc.hello.queryOptions(), staleTime: HOUR }} />
      </AuthHydrationBoundary>
    </SignedIn>,
    page.user,
  );
  await page.text('prefetched for ann');
  await page.auth.logout();
  await page.text('');
  await page.auth.login('bob');
  await page.text('bob');
});

test('a logout refetches what stays mounted, and not what it unmounts', async () => {
  const page = await start({ as: 'ann' });
  page.show(
    <>
      <Show options={page.trpc.who.queryOptions()} />
      <SignedIn>
        <Show options={page.trpc.hello.queryOptions()} />
      </SignedIn>
    </>,
  );
  await page.text('annann');
  page.server.requests.length = 0;
  await page.auth.logout();
  await expect.poll(() => page.paths().sort()).toEqual(['auth.logout', 'who']);
  await page.text('');
});

test('an expired session is one attempt and one sign-out', async () => {
  const page = await start({ as: 'ann' });
  page.show(<Show options={page.trpc.hello.queryOptions()} />);
  await page.text('ann');
  await page.status('authenticated');
  page.server.requests.length = page.statuses.length = 0;
  advance(HOUR);
  await page.queryClient.invalidateQueries();
  await page.text('UNAUTHORIZED');
  expect([page.paths(), page.statuses, page.auth.expired]).toEqual([
    ['hello'],
    ['unauthenticated'],
    true,
  ]);
  await page.auth.login('bob');
  await page.text('bob');
});

test.each([
  ['UNAUTHORIZED', 1],
  ['FORBIDDEN', 1],
  ['SERVICE_UNAVAILABLE', 4],
])('%s is tried %i time(s)', async (code, attempts) => {
  const page = await start();
  page.show(<Show options={page.trpc.refuse.queryOptions(code)} />);
  await page.text(code);
  expect(page.paths()).toHaveLength(attempts);
});

test.each([false, true])(
  '100 refreshes render, reset and refetch nothing (cookie: %s)',
  async (cookie) => {
    const page = await start({ as: 'ann', cookie });
    page.show(<Show options={page.trpc.hello.queryOptions()} />);
    await page.text('ann');
    await page.status('authenticated');
    page.server.requests.length = page.statuses.length = 0;
    const onCacheEvent = vi.fn();
    page.queryClient.getQueryCache().subscribe(onCacheEvent);
    const stored = new Set();
    for (let i = 0; i < 100; i++) {
      advance(SECOND);
      await page.client.who.query();
      stored.add([...page.storage.entries.values()].join());
    }
    expect([stored.size, page.statuses, new Set(page.paths())]).toEqual([
      100,
      [],
      new Set(['who']),
    ]);
    expect(onCacheEvent).not.toHaveBeenCalled();
  },
);

test.each([false, true])(
  'a new role shows without a reset, for a non-ASCII ID (cookie: %s)',
  async (cookie) => {
    const users = editableUsers();
    const verifiers = [{ name: 'any', verifyToken: async (subject) => ({ subject }) }];
    const page = await start({ as: 'zoë', cookie, users, verifiers });
    page.show(GUARDS);
    await page.text('in-');
    page.queryClient.setQueryData(['kept'], 1);
    users.byId.get('zoë').roles = ['admin'];
    advance(10 * SECOND);
    await page.client.who.query();
    await page.text('in+admin');
    expect(page.queryClient.getQueryData(['kept'])).toBe(1);
  },
);

test('initialUser is shown from the first render, with no request', async () => {
  const page = await start({ as: 'ann', cookie: true });
  page.show(GUARDS, page.user);
  await page.client.who.query();
  expect([page.statuses, page.paths()]).toEqual([['authenticated'], ['who']]);
});

test('useAuth outside a provider says what to add', () => {
  expect(() => render(<SignedOut />)).toThrow('<AuthProvider>');
});

test("a page that makes no call still completes an earlier page's failed logout", async () => {
  const page = await start({ as: 'ann' });
  const key = 'trpc-essentials.token';
  page.storage.setItem(`${key}.logouts`, `${page.storage.getItem(key)};`);
  page.storage.removeItem(key);
  page.show(null);
  await expect.poll(() => page.app.events.at(-1).type).toBe('logout');
  expect(page.statuses).not.toContain('authenticated');
});
