// @vitest-environment jsdom
// A page that a router has rendered for a user, with queries that only a user may make.
import { useQuery, useSuspenseQueries, useSuspenseQuery } from '@tanstack/react-query';
import React, { Component, Fragment, Suspense, startTransition, useState } from 'react';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { advance, HOUR } from '../../support/clock.js';
import { startDevice } from '../../support/device.jsx';

afterEach(() => vi.unstubAllGlobals());

/** React 18 has no `use`, and cannot suspend without a boundary outside a transition. */
const isReact18 = React.version.startsWith('18.');
function useOnReact18(promise) {
  if ('value' in promise) return promise.value;
  throw promise.then((value) => Object.assign(promise, { value }) && undefined);
}
const use = isReact18 ? useOnReact18 : React.use;

class Crash extends Component {
  state = {};
  static getDerivedStateFromError = (error) => ({ error });
  render = () => (this.state.error ? `crashed: ${this.state.error.message}` : this.props.children);
}

const HOOKS = {
  useQuery: (options) => useQuery(options),
  useSuspenseQuery: (options) => useSuspenseQuery(options),
  useSuspenseQueries: (options) => useSuspenseQueries({ queries: [options] })[0],
};

/** `hello` is protected and `who` is public. The router's answer waits for `answer()`. */
async function openAsAnn({ router, hook = 'useSuspenseQuery', Boundary = Suspense }) {
  const device = await startDevice({ as: 'ann', cookie: true });
  const useData = HOOKS[hook];
  const answers = [];
  const loadUser = () => new Promise((resolve) => answers.push(resolve));
  let setUser;

  function Data({ trpc, path }) {
    const { data } = useData({ queryKey: [path], queryFn: () => trpc[path].query() });
    return `${path}:${data} `;
  }
  function Router({ trpc }) {
    const [state, setState] = useState(device.user);
    setUser = setState;
    const user = state instanceof Promise ? use(state) : state;
    return (
      <Crash>
        <Boundary>
          <Data trpc={trpc} path="who" />
          {user && <Data trpc={trpc} path="hello" />}
        </Boundary>
      </Crash>
    );
  }

  const props = { initialUser: device.user };
  if (router === 'Next.js') {
    const refresh = () => startTransition(() => setUser(loadUser()));
    vi.stubGlobal('next', { version: '15.5.0', router: { refresh } });
  } else {
    props.onUserChange = async () => setUser(await loadUser());
  }
  const page = device.load({ props });
  globalThis.IS_REACT_ACT_ENVIRONMENT = false;
  await page.status('authenticated');
  await page.queryClient.prefetchQuery({ queryKey: ['who'], queryFn: () => 'ann' });
  await page.queryClient.prefetchQuery({ queryKey: ['hello'], queryFn: () => 'ann' });
  page.show(<Router trpc={page.trpc} />);
  await page.text('who:ann hello:ann ');
  await expect.poll(() => page.queryClient.isFetching()).toBe(0);
  device.takeCalls();

  async function answer(user) {
    await expect.poll(() => answers.length).toBe(1);
    // A round trip, in which a query that was not paused would be refused.
    await page.trpc.auth.me.query();
    answers.pop()(user);
  }
  return { device, page, answer };
}

describe.each(['Next.js', 'onUserChange'])('with a router that reloads through %s', (router) => {
  test.each([
    ['useQuery', 'no boundary', Fragment],
    ...(isReact18 ? [] : [['useSuspenseQuery', 'no boundary', Fragment]]),
    ['useSuspenseQuery', '<Suspense>', Suspense],
    ['useSuspenseQueries', '<Suspense>', Suspense],
  ])('a logout shows the new page and sends no protected %s (%s)', async (hook, _, Boundary) => {
    const { device, page, answer } = await openAsAnn({ router, hook, Boundary });
    await page.auth.logout();
    await answer(null);
    await page.text('who:null ');
    await page.status('unauthenticated');
    expect(device.takeCalls()).not.toContain('hello');
  });

  test('an expiry that a suspense query runs into shows the new page', async () => {
    const { page, answer } = await openAsAnn({ router });
    advance(HOUR);
    void page.queryClient.invalidateQueries({ queryKey: ['hello'] });
    await answer(null);
    await page.text('who:null ');
    expect(page.auth.expired).toBe(true);
  });

  test("the next user's page fetches as that user", async () => {
    const { page, answer } = await openAsAnn({ router });
    await answer(await page.auth.login('bob'));
    await page.text('who:bob hello:bob ');
  });
});

test('queries go on if the promise of onUserChange never settles', async () => {
  const { page } = await openAsAnn({ router: 'onUserChange', hook: 'useQuery' });
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'], shouldAdvanceTime: true });
  await page.auth.login('bob');
  vi.advanceTimersByTime(5000);
  vi.useRealTimers();
  await page.text('who:bob hello:bob ');
});
