import { useQuery } from '@tanstack/react-query';
import { api } from '@/.server/session';
import { useTRPC } from '@/trpc';
import type { Route } from './+types/_protected.secret';

export const loader = ({ context }: Route.LoaderArgs) => context.get(api).secret();

export default function Secret({ loaderData }: Route.ComponentProps) {
  const { data } = useQuery(useTRPC().secret.queryOptions());
  return (
    <main>
      <p>Loaded: {loaderData}</p>
      <p>Queried: {data}</p>
      <input aria-label="Draft" />
    </main>
  );
}
