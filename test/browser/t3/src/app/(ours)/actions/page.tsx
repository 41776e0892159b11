import { SignIn } from '~/app/_components/sign-in';
import { SignOut } from '~/app/_components/sign-out';
import { api } from '~/trpc/server';

async function signIn(form: FormData) {
  'use server';
  await api.auth.login({ token: form.get('token') as string });
}

async function refresh() {
  'use server';
  await api.auth.refresh();
}

export default async function Page({ searchParams }: { searchParams: Promise<object> }) {
  const logsOut = 'logout' in (await searchParams);
  const refusal = logsOut ? await api.auth.logout().catch((error: Error) => error.message) : null;
  return (
    <>
      <p>{refusal ?? null}</p>
      <p data-testid="render">{crypto.randomUUID()}</p>
      <form action={signIn}>
        <input name="token" aria-label="Token" />
        <button type="submit">Sign in on the server</button>
      </form>
      <form action={refresh}>
        <button type="submit">Refresh on the server</button>
      </form>
      <SignIn returnTo="/secret" />
      <SignOut />
    </>
  );
}
