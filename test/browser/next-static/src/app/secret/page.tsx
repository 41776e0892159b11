import { redirect } from 'next/navigation';
import { currentUser } from '~/server/auth';
import { api, HydrateClient } from '~/trpc/server';
import { Navigation } from '../navigation';
import { Queried } from './queried';

export default async function Page() {
  if (!(await currentUser())) redirect('/sign-in?returnTo=/secret');
  void api.mine.secret.prefetch();
  return (
    <HydrateClient>
      <Navigation />
      <p>Loaded: {await api.mine.secret()}</p>
      <Queried />
      <input aria-label="Draft" />
    </HydrateClient>
  );
}
