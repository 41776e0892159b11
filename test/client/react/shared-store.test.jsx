// @vitest-environment jsdom
// An AuthProvider whose store is also used outside React.
import { QueryClient, QueryClientProvider, useQuery } from '@tanstack/react-query';
import {
  createMemoryHistory,
  createRootRoute,
  createRoute,
  createRouter,
  RouterProvider,
  redirect,
} from '@tanstack/react-router';
import { cleanup, render } from '@testing-library/react';
import { StrictMode } from 'react';
import { createAuthStore } from 'trpc-essentials/client';
import { AuthProvider, useAuth } from 'trpc-essentials/react';
import { describe, expect, test, vi } from 'vitest';
import { editableUsers } from '../../support/app.js';
import { deferred } from '../../support/clock.js';
import { captureConsole } from '../../support/console.js';
import { MODES, startDevice } from '../../support/device.jsx';

const text = (expected) => expect.poll(() => document.body.textContent).toBe(expected);

async function start(options) {
  const device = await startDevice({ as: 'ann', ...options });
  const { trpc, tokens } = device.open();
  const store = createAuthStore({ client: trpc.auth, tokens });
  const queryClient = new QueryClient();
  const rendered = [];
  const who = { queryKey: ['who'], queryFn: () => trpc.who.query(), staleTime: Infinity };
  function Who() {
    rendered.push(`${useAuth().user?.firstName} sees ${useQuery(who).data}`);
    return rendered.at(-1);
  }
  const mount = (props, children = <Who />) =>
    render(
      <StrictMode>
        <QueryClientProvider client={queryClient}>
          <AuthProvider store={store} {...props}>
            {children}
          </AuthProvider>
        </QueryClientProvider>
      </StrictMode>,
    );
  return { device, trpc, store, queryClient, rendered, who, mount };
}

describe.each(MODES)('in %s mode', (_, cookie) => {
  test('a guard and the page share one call', async () => {
    const { device, store, mount } = await start({ cookie });
    await store.ready();
    mount();
    await text('ann sees ann');
    await store.ready();
    expect(device.takeCalls()).toEqual(['auth.me', 'who']);
  });

  test('a subscriber learns of the next user before anything renders, and finds the cache empty', async () => {
    const { store, queryClient, rendered, mount } = await start({ cookie });
    mount();
    await text('ann sees ann');
    const seen = [];
    rendered.length = 0;
    store.subscribe(() => seen.push([rendered.length, queryClient.getQueryData(['who'])]));
    await store.login('bob');
    await text('bob sees bob');
    expect(seen[0]).toEqual([0, undefined]);
  });

  test.each(['before the provider has mounted', 'while it is unmounted'])(
    "a change of user %s leaves nothing of the previous one's in the cache",
    async (when) => {
      const { store, queryClient, rendered, who, mount } = await start({ cookie });
      if (when === 'while it is unmounted') mount();
      await store.ready();
      await queryClient.prefetchQuery(who);
      cleanup();
      await store.login('bob');
      rendered.length = 0;
      mount();
      await text('bob sees bob');
      expect(rendered.join()).not.toContain('ann');
    },
  );

  describe("with the manual's recipe for TanStack Router", () => {
    async function openAsAnn() {
      captureConsole();
      vi.stubGlobal('scrollTo', () => {});
      const { device, trpc, store, mount } = await start({ cookie });
      const loaders = { open: undefined, waiting: 0 };
      const root = createRootRoute();
      const route = (path, options) =>
        createRoute({ getParentRoute: () => root, path, ...options });
      const inbox = route('/inbox', {
        async beforeLoad() {
          if (!(await store.ready()).user) throw redirect({ to: '/' });
        },
        async loader() {
          if (loaders.open) loaders.waiting++;
          await loaders.open?.promise;
          return trpc.hello.query();
        },
        component: () => `inbox of ${inbox.useLoaderData()}`,
      });
      const router = createRouter({
        routeTree: root.addChildren([route('/', { component: () => 'home' }), inbox]),
        history: createMemoryHistory({ initialEntries: ['/inbox'] }),
        defaultPendingComponent: () => 'pending',
      });
      function onUserChange() {
        router.clearCache();
        return router.invalidate({ forcePending: true });
      }
      mount({ onUserChange }, <RouterProvider router={router} />);
      globalThis.IS_REACT_ACT_ENVIRONMENT = false;
      await text('inbox of ann');

      /** Checks what Bob sees while his loader has not answered, and afterwards. */
      async function expectOnlyBobs() {
        await expect.poll(() => loaders.waiting).toBeGreaterThan(0);
        await text('pending');
        loaders.open.resolve();
        await text('inbox of bob');
      }
      async function bobSignsInElsewhere() {
        loaders.open = deferred();
        await device.login('bob');
        dispatchEvent(new Event('storage'));
        await expect.poll(() => store.get().user?.firstName).toBe('bob');
      }
      return { store, router, bobSignsInElsewhere, expectOnlyBobs };
    }

    test("the open page does not keep Ann's loader data", async () => {
      const { bobSignsInElsewhere, expectOnlyBobs } = await openAsAnn();
      await bobSignsInElsewhere();
      await expectOnlyBobs();
    });

    test.each([
      ['has left', ({ router }) => router.navigate({ to: '/' })],
      ['was sent away from at her logout', ({ store }) => store.logout()],
    ])('a page that Ann %s does not show her loader data', async (_, leave) => {
      const app = await openAsAnn();
      await leave(app);
      await text('home');
      await app.bobSignsInElsewhere();
      void app.router.navigate({ to: '/inbox' });
      await app.expectOnlyBobs();
    });
  });
});

test('`initialUser` and `offline` work beside `store`', async () => {
  const { device, rendered, mount } = await start({ cookie: true });
  mount({ initialUser: device.user, offline: true });
  await text('ann sees ann');
  expect([rendered[0], device.takeCalls()]).toEqual(['ann sees undefined', ['who']]);
  expect(localStorage).toHaveLength(1);
});

test('something else as `store` is an error', async () => {
  captureConsole();
  const { device, mount } = await start();
  expect(() => mount({ store: device.newTokens() })).toThrow('createAuthStore()');
});

describe('a changed profile', () => {
  async function openInNext() {
    const router = { refresh: vi.fn() };
    vi.stubGlobal('next', { router });
    const users = editableUsers();
    const device = await startDevice({ as: 'ann', cookie: true, users });
    const page = device.load({ props: { initialUser: device.user } });
    await page.tokens.get();
    return { device, page, router, record: users.byId.get('ann') };
  }

  test('has Next.js render the page again after `refresh`, and an unchanged one does not', async () => {
    const { page, router, record } = await openInNext();
    await page.auth.refresh();
    expect(router.refresh).not.toHaveBeenCalled();
    record.firstName = 'Annie';
    await page.auth.refresh();
    expect(router.refresh).toHaveBeenCalledOnce();
  });

  test('that a Server Action has rendered reaches `useAuth`, with no second render', async () => {
    const { device, page, router, record } = await openInNext();
    record.firstName = 'Annie';
    // Like a Server Action, this changes the cookies and not the page's storage.
    const action = device.open(device.newTokens({ ...device.storage, setItem() {} }));
    const { user } = await action.trpc.auth.refresh.mutate();
    page.show(null, { initialUser: user });
    await expect.poll(() => page.auth.user.firstName).toBe('Annie');
    expect(router.refresh).not.toHaveBeenCalled();
  });
});
