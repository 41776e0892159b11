import { useSuspenseQuery } from '@tanstack/react-query';
import { createFileRoute } from '@tanstack/react-router';
import { Suspense } from 'react';
import { useTRPC } from '#/integrations/trpc/react';

export const Route = createFileRoute('/_authed/secret')({
  loader: ({ context }) => context.trpcClient.secret.query(),
  component: Secret,
});

function Secret() {
  return (
    <main className="page-wrap py-12">
      <p>Loaded: {Route.useLoaderData()}</p>
      <Suspense fallback={<p>Querying</p>}>
        <Queried />
      </Suspense>
      <input aria-label="Draft" />
    </main>
  );
}

function Queried() {
  const { data } = useSuspenseQuery(useTRPC().secret.queryOptions());
  return <p>Queried: {data}</p>;
}
