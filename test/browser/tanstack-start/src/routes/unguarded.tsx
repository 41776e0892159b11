import { useSuspenseQuery } from '@tanstack/react-query';
import { createFileRoute } from '@tanstack/react-router';
import { Suspense } from 'react';
import { useTRPC } from '#/integrations/trpc/react';

// No guard takes a visitor away from this page. Only its loader decides whether the query is mounted.
export const Route = createFileRoute('/unguarded')({
  loader: async ({ context }) => (await context.authStore.ready()).user,
  component: Unguarded,
});

function Unguarded() {
  const user = Route.useLoaderData();
  return (
    <main>
      <Suspense>{user ? <Queried /> : <p>Nobody is here</p>}</Suspense>
    </main>
  );
}

function Queried() {
  const { data } = useSuspenseQuery(useTRPC().secret.queryOptions());
  return <p>Queried: {data}</p>;
}
