import { QueryClient, QueryClientProvider } from '@tanstack/react-query';
import { cleanup, render } from '@testing-library/react';
import { createTokenStore } from 'trpc-essentials/client';
import { AuthProvider, useAuth } from 'trpc-essentials/react';
import { expect, onTestFinished } from 'vitest';
import { createApp } from './app.js';
import { browserFetch, connect, holdingFetch, mapStorage } from './clients.js';
import { serve } from './servers.js';

export const MODES = [
  ['Bearer', false],
  ['cookie', true],
];

/** A server, and a browser whose storage and cookies outlast its pages. `as` is signed in already. */
export async function startDevice({ as, cookie, transformer, ...options } = {}) {
  const app = createApp({ cookie, transformer, ...options });
  const server = await serve(app);
  const network = { fetch: holdingFetch() };
  const storage = mapStorage();
  const fetch = browserFetch((...args) => network.fetch(...args));
  const newTokens = (via = storage) => createTokenStore({ storage: via, cookie });
  const open = (tokens = newTokens()) => connect(server, { fetch, transformer, tokens });
  onTestFinished(() => {
    cleanup();
    localStorage.clear();
  });

  const device = {
    app,
    server,
    network,
    storage,
    fetch,
    newTokens,
    open,
    /** In another tab. */
    login: async (token) => (await open().trpc.auth.login.mutate({ token })).user,
    logout: () => open().trpc.auth.logout.mutate(),
    /** The procedures that were called since the last look. */
    takeCalls: () =>
      server.requests.splice(0).flatMap(({ url }) => url.slice(1).split('?')[0].split(',')),
    goOffline() {
      network.fetch = () => Promise.reject(new TypeError('offline'));
    },
    goOnline() {
      network.fetch = holdingFetch();
    },
    load: (given = {}) => loadPage({ ...open(given.tokens), ...given }),
  };
  device.user = as && (await device.login(as));
  device.takeCalls();
  return device;
}

/** Replaces the page. `Root` provides the `QueryClient`, and `props` are those of `AuthProvider`. */
function loadPage({ trpc, tokens, children, queryClient = new QueryClient(), ...more }) {
  const { Root = QueryClientProvider } = more;
  const page = { trpc, tokens, queryClient, statuses: [] };
  function Probe() {
    page.auth = useAuth();
    page.statuses.push(page.auth.status);
    return null;
  }
  const tree = (inner, props = more.props) => (
    <Root client={queryClient}>
      <AuthProvider client={trpc.auth} tokens={tokens} {...props}>
        <Probe />
        {typeof inner === 'function' ? inner(page) : inner}
      </AuthProvider>
    </Root>
  );
  cleanup();
  const { rerender } = render(tree(children));
  return Object.assign(page, {
    show: (inner, props) => rerender(tree(inner, props)),
    status: (status) => expect.poll(() => page.auth.status).toBe(status),
    text: (text) => expect.poll(() => document.body.textContent).toBe(text),
  });
}
