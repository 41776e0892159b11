import { QueryClient, QueryClientProvider } from '@tanstack/react-query';
import { renderToString } from 'react-dom/server';
import { createAuthStore, createTokenStore } from 'trpc-essentials/client';
import { AuthProvider, useAuth } from 'trpc-essentials/react';
import { expect, test, vi } from 'vitest';

function Who() {
  const { user, status } = useAuth();
  return user?.id ?? status;
}

const renderPage = (props) =>
  renderToString(
    <QueryClientProvider client={new QueryClient()}>
      <AuthProvider {...props}>
        <Who />
      </AuthProvider>
    </QueryClientProvider>,
    // React 18.0 can put a separator before the text.
  ).replace('<!-- -->', '');

const options = () => ({ client: {}, tokens: createTokenStore({ cookie: true }) });

test("the HTML has the store's `initialUser`", () => {
  const store = createAuthStore({ ...options(), initialUser: { id: 'ann' } });
  expect(renderPage({ store })).toBe('ann');
});

test('a render leaves no user in a store that requests share, and starts no timer', () => {
  vi.useFakeTimers();
  const store = createAuthStore(options());
  const pages = [{ id: 'ann' }, undefined, null].map((initialUser) =>
    renderPage({ store, initialUser }),
  );
  expect(pages).toEqual(['ann', 'loading', 'unauthenticated']);
  expect([store.get().status, vi.getTimerCount()]).toEqual(['loading', 0]);
});
