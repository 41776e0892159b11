import { useQuery } from '@tanstack/react-query';
import { createFileRoute } from '@tanstack/react-router';
import { trpc, trpcClient } from '@/utils/trpc';

export const Route = createFileRoute('/_protected/secret')({
  // Past the query cache, so that only the router has this copy.
  loader: () => trpcClient.secret.query(),
  component: Secret,
});

function Secret() {
  const { data } = useQuery(trpc.secret.queryOptions());
  return (
    <main>
      <p>Loaded: {Route.useLoaderData()}</p>
      <p>Queried: {data}</p>
      <input aria-label="Draft" />
    </main>
  );
}
