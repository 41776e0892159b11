// An app that signs in by redirect. The test's HTML gives it `settings`.
import { QueryClient, QueryClientProvider } from '@tanstack/react-query';
import { createTRPCClient, httpBatchStreamLink } from '@trpc/client';
import { StrictMode } from 'react';
import { createRoot } from 'react-dom/client';
import { authLink, createTokenStore } from 'trpc-essentials/client';
import { AuthProvider, useAuth } from 'trpc-essentials/react';

const { api, cookie } = window.settings;
const tokens = createTokenStore({ cookie });
const http = httpBatchStreamLink({
  url: api,
  headers: tokens.headers,
  fetch: (url, init) => fetch(url, { ...init, ...(cookie && { credentials: 'include' }) }),
});
const trpc = createTRPCClient({ links: [authLink({ tokens }), http] });

function Page() {
  const { status, user, signIn, signInError, logout } = useAuth();
  const returnTo = new URLSearchParams(location.search).get('returnTo');
  if (location.pathname === '/signed-in') sessionStorage[status] = 'shown';
  return (
    <>
      <h1>{user ? `${user.firstName} at ${location.pathname}` : status}</h1>
      {signInError && <p role="alert">{`${signInError.code} ${signInError.message}`}</p>}
      {['query', 'form_post', 'public', 'test'].map((provider) => (
        <button
          key={provider}
          type="button"
          onClick={() => signIn(provider, { returnTo }).catch(() => {})}
        >
          {provider}
        </button>
      ))}
      <button type="button" onClick={() => logout({ atProvider: true })}>
        Sign out there too
      </button>
    </>
  );
}

createRoot(document.querySelector('main')).render(
  <StrictMode>
    <QueryClientProvider client={new QueryClient()}>
      <AuthProvider client={trpc.auth} tokens={tokens}>
        <Page />
      </AuthProvider>
    </QueryClientProvider>
  </StrictMode>,
);
