import { Account } from '@/components/account';
import { Notes } from '@/components/notes';
import { Sessions } from '@/components/sessions';
import { Prefetch } from '@/server/prefetch';

export default function Home() {
  return (
    <Prefetch
      queries={(trpc, cache) => [
        cache.prefetchQuery(trpc.notes.list.queryOptions()),
        cache.prefetchQuery(trpc.auth.listSessions.queryOptions()),
      ]}
    >
      <div className="columns">
        <Notes />
        <div className="stack">
          <Account />
          <Sessions />
        </div>
      </div>
    </Prefetch>
  );
}
