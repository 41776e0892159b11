// @vitest-environment jsdom
// Wired as create-t3-app wires it: the classic client, its `HydrateClient`, superjson, streamed queries.
import {
  defaultShouldDehydrateQuery,
  dehydrate,
  HydrationBoundary,
  hydrate,
  QueryClient,
  QueryClientProvider,
  useQuery,
} from '@tanstack/react-query';
import { httpBatchStreamLink } from '@trpc/client';
import { createTRPCReact } from '@trpc/react-query';
import { createHydrationHelpers } from '@trpc/react-query/rsc';
import { StrictMode, Suspense } from 'react';
import superjson from 'superjson';
import { authLink } from 'trpc-essentials/client';
import { AuthHydrationBoundary } from 'trpc-essentials/react';
import { describe, expect, test, vi } from 'vitest';
import { advance, deferred, HOUR } from '../../support/clock.js';
import { MODES, startDevice } from '../../support/device.jsx';

const api = createTRPCReact();

const createQueryClient = () =>
  new QueryClient({
    defaultOptions: {
      queries: { staleTime: Number.POSITIVE_INFINITY },
      dehydrate: {
        serializeData: superjson.serialize,
        shouldDehydrateQuery: (query) =>
          defaultShouldDehydrateQuery(query) || query.state.status === 'pending',
      },
      hydrate: { deserializeData: superjson.deserialize },
    },
  });

async function start(options) {
  const device = await startDevice({ transformer: superjson, ...options });
  const rendered = [];
  function Who({ hook = 'useQuery' }) {
    const result = api.who[hook]();
    const data = hook === 'useQuery' ? result.data : result[0];
    rendered.push(data);
    return data === undefined ? 'pending' : (data ?? 'nobody');
  }

  /** What a router keeps of a page. With `until`, the query is streamed, and ends no sooner. */
  async function renderOnServer({ hook, until, clockAhead = 0, headers } = {}) {
    const ctx = await device.app.auth.createContext({
      headers: headers ?? { host: 'localhost', ...device.fetch.cookieHeader() },
    });
    const name = await device.app.router.createCaller(ctx).who();
    const onServer = createQueryClient();
    const slowCaller = { who: () => Promise.resolve(until).then(() => name) };
    const { trpc, HydrateClient } = createHydrationHelpers(slowCaller, () => onServer);
    advance(clockAhead);
    const prefetched = trpc.who.prefetch();
    if (!until) await prefetched;
    const children = (
      <Suspense fallback="pending">
        <Who hook={hook} />
      </Suspense>
    );
    const payload = HydrateClient({ children });
    advance(-clockAhead);
    return payload;
  }

  function load(children, props, queryClient = createQueryClient()) {
    const tokens = device.newTokens();
    const http = { url: device.server.url, fetch: device.fetch, headers: tokens.headers };
    const trpc = api.createClient({
      links: [authLink({ tokens }), httpBatchStreamLink({ ...http, transformer: superjson })],
    });
    const Root = ({ client, children }) => (
      <StrictMode>
        <QueryClientProvider client={client}>
          <api.Provider client={trpc} queryClient={client}>
            {children}
          </api.Provider>
        </QueryClientProvider>
      </StrictMode>
    );
    return device.load({ trpc, tokens, Root, queryClient, children, props });
  }
  return { ...device, rendered, renderOnServer, load, Who };
}

const ways = ['useQuery', 'useSuspenseQuery'].flatMap((hook) => [
  { hook, streamed: false },
  { hook, streamed: true },
]);

describe.each(ways)('with $hook (streamed: $streamed)', ({ hook, streamed }) => {
  const until = streamed ? Promise.resolve() : undefined;

  test.each([-HOUR, HOUR])(
    "Back never shows the earlier user's page data, with the server's clock off by %i ms",
    async (clockAhead) => {
      const site = await start({ as: 'ann', cookie: true });
      const annsPage = await site.renderOnServer({ hook, until, clockAhead });
      const page = site.load(annsPage);
      await page.text('ann');
      await page.status('authenticated');
      expect(site.takeCalls()).not.toContain('who');

      page.show('another page');
      await page.auth.logout();
      site.rendered.length = 0;
      page.show(annsPage);
      await page.text('nobody');
      page.show('another page');
      await page.auth.login('bob');
      // The first time the query is new to the cache, and the second time it is there.
      for (let i = 0; i < 2; i++) {
        page.show(annsPage);
        await page.text('bob');
        page.show('another page');
      }
      await expect.poll(() => page.queryClient.isFetching()).toBe(0);
      page.show(<site.Who />);
      await page.text('bob');
      expect(site.rendered).not.toContain('ann');
    },
  );

  test.each([
    ['Bearer', false, undefined],
    ['Bearer', false, null],
    ['cookie', true, null],
  ])(
    'what the server fetched as nobody is fetched again (%s, cookie: %s, initialUser: %s)',
    async (_, cookie, initialUser) => {
      const site = await start({ as: 'ann', cookie });
      const anonymous = await site.renderOnServer({ hook, until, headers: {}, clockAhead: HOUR });
      const page = site.load(anonymous, { initialUser });
      await page.text('ann');
      await page.status('authenticated');

      page.show('another page');
      page.queryClient.clear();
      page.show(anonymous);
      await page.text('ann');
    },
  );
});

test('a page that was prefetched for the earlier user, and is still streaming, gives the next nothing', async () => {
  const site = await start({ as: 'ann', cookie: true });
  const stream = deferred();
  const [opened, unopened] = [
    await site.renderOnServer({ until: stream.promise }),
    await site.renderOnServer({ until: stream.promise }),
  ];
  const page = site.load(opened, { initialUser: site.user });
  await page.auth.login('bob');
  page.show(unopened);
  stream.resolve();
  await page.text('bob');
  expect(site.rendered).not.toContain('ann');
});

test('a visitor who is not signed in keeps what the server fetched', async () => {
  const site = await start();
  const page = site.load(await site.renderOnServer());
  await page.status('unauthenticated');
  expect([document.body.textContent, site.takeCalls()]).toEqual(['nobody', []]);
});

test('data that was hydrated above the provider is fetched again too', async () => {
  const site = await start({ as: 'ann' });
  const queryClient = createQueryClient();
  hydrate(queryClient, (await site.renderOnServer()).props.state);
  const page = site.load(<site.Who />, {}, queryClient);
  await page.text('ann');
  expect(site.rendered[0]).toBe(null);
});

test("a switch before the server has named the page's user still drops the page's data", async () => {
  const site = await start({ as: 'ann', cookie: true });
  const annsPage = await site.renderOnServer();
  let page;
  const release = await site.network.fetch.hold(async () => {
    page = site.load(annsPage);
  });
  await page.auth.login('bob');
  await release();
  await page.text('bob');
});

test('a provider that mounts again with an old page shows neither its user nor its data', async () => {
  const site = await start({ as: 'ann', cookie: true });
  const annsPage = await site.renderOnServer();
  const first = site.load(annsPage, { initialUser: site.user });
  await first.auth.login('bob');
  await first.text('bob');
  site.rendered.length = 0;
  const second = site.load(annsPage, { initialUser: site.user }, first.queryClient);
  expect(second.auth.user).toBe(null);
  await expect.poll(() => second.auth.user?.firstName).toBe('bob');
  expect(site.rendered).not.toContain('ann');
});

test('AuthHydrationBoundary still saves the request after a change of user', async () => {
  const site = await start({ as: 'ann', cookie: true });
  const page = site.load(null, { initialUser: site.user });
  const bob = await page.auth.login('bob');
  const { props } = await site.renderOnServer({ until: Promise.resolve() });
  site.takeCalls();
  page.show(<AuthHydrationBoundary userId={bob.id} {...props} />);
  await page.text('bob');
  expect(site.takeCalls()).not.toContain('who');
});

test('after a change of user, a newer page from the server has its queries fetched again', async () => {
  const site = await start({ as: 'ann', cookie: true });
  let version = 1;
  const Version = () => useQuery({ queryKey: ['version'], queryFn: () => version }).data;
  const pageOf = () => {
    const onServer = createQueryClient();
    onServer.setQueryData(['version'], version, { updatedAt: Date.now() + HOUR });
    return (
      <HydrationBoundary state={dehydrate(onServer)}>
        <Version />
      </HydrationBoundary>
    );
  };
  const page = site.load(null, { initialUser: site.user });
  await page.auth.login('bob');
  for (; version < 3; version++) {
    page.show(pageOf());
    await page.text(String(version));
  }
});

test('initialData, a reset and a cancelled fetch are not taken for hydration', async () => {
  const site = await start({ as: 'ann' });
  const page = site.load();
  await page.auth.login('bob');
  const { queryClient } = page;
  const query = { queryKey: ['own'], queryFn: () => deferred().promise, initialData: 'initial' };
  void queryClient.prefetchQuery({ ...query, staleTime: 0 });
  await queryClient.cancelQueries();
  await expect.poll(() => queryClient.getQueryState(['own']).fetchStatus).toBe('idle');
  queryClient.setQueryData(['own'], 'changed');
  await queryClient.resetQueries();
  expect(queryClient.getQueryState(['own'])).toMatchObject({
    data: 'initial',
    isInvalidated: false,
  });
});

describe('markup from the server', () => {
  test.each(MODES)('onUserChange hears each change, and no page load (%s)', async (_, cookie) => {
    const site = await start({ as: 'ann', cookie });
    const onUserChange = vi.fn();
    const page = site.load(null, { onUserChange, initialUser: null });
    await page.status('authenticated');
    await page.auth.refresh();
    expect(onUserChange).not.toHaveBeenCalled();
    await page.auth.logout();
    await page.auth.login('bob');
    await site.login('ann');
    dispatchEvent(new Event('storage'));
    await expect.poll(() => onUserChange.mock.calls.length).toBe(3);
  });

  test.each(MODES)("Next's router is refreshed in cookie mode only (%s)", async (_, cookie) => {
    const router = { refresh: vi.fn() };
    vi.stubGlobal('next', { router });
    const site = await start({ cookie });
    const page = site.load();
    await page.status('unauthenticated');
    await page.auth.login('ann');
    expect(router.refresh).toHaveBeenCalledTimes(cookie ? 1 : 0);
  });

  test('a refresh that a navigation may have cancelled is repeated', async () => {
    const navigate = () => history.pushState(null, '', '/elsewhere');
    const router = { refresh: vi.fn().mockImplementationOnce(navigate) };
    vi.stubGlobal('next', { router });
    const page = (await start({ cookie: true })).load();
    await page.status('unauthenticated');
    await page.auth.login('ann');
    await expect.poll(() => router.refresh.mock.calls.length).toBe(2);
  });

  test('a new initialUser, as after a Server Action, hides the earlier user at once', async () => {
    const site = await start({ as: 'ann', cookie: true });
    const page = site.load(await site.renderOnServer(), { initialUser: site.user });
    await page.text('ann');
    await page.tokens.get();
    site.fetch.jar.clear();
    page.show(<site.Who />, { initialUser: null });
    expect([page.auth.user, document.body.textContent]).toEqual([null, 'pending']);
    await page.status('unauthenticated');
    await page.text('nobody');
    expect(page.auth.expired).toBeFalsy();
  });
});
