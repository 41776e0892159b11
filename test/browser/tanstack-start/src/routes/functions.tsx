import { createFileRoute, redirect } from '@tanstack/react-router';
import { createServerFn, useServerFn } from '@tanstack/react-start';
import { setCookie } from '@tanstack/react-start/server';
import { useState } from 'react';
import { login, logout } from '#/session';

const leave = createServerFn({ method: 'POST' }).handler(() => {
  setCookie('own', 'yes');
  throw redirect({ to: '/open' });
});

export const Route = createFileRoute('/functions')({ component: Functions });

function Functions() {
  const { trpcClient } = Route.useRouteContext();
  const [token, setToken] = useState('');
  const leaveByRedirect = useServerFn(leave);

  async function signIn() {
    await login({ data: { token } });
    await trpcClient.auth.me.query();
  }

  async function signOut() {
    await logout();
    await trpcClient.auth.me.query();
  }

  return (
    <main>
      <input aria-label="Token" onChange={(e) => setToken(e.target.value)} />
      <button type="button" onClick={signIn}>
        Sign in on the server
      </button>
      <button type="button" onClick={signOut}>
        Sign out on the server
      </button>
      <button type="button" onClick={() => leaveByRedirect()}>
        Leave
      </button>
    </main>
  );
}
