import { DeleteAccount } from '@/components/delete-account';
import { WaysIn } from '@/components/ways-in';
import { providerButtons } from '@/server/auth';
import { mail } from '@/server/mail';
import { Prefetch } from '@/server/prefetch';

export default function Settings() {
  return (
    <Prefetch
      queries={(trpc, cache) => [cache.prefetchQuery(trpc.account.identities.queryOptions())]}
    >
      <div className="stack settings">
        <h1>Settings</h1>
        <WaysIn providers={providerButtons} mail={mail} />
        <DeleteAccount providers={providerButtons} mail={mail} />
      </div>
    </Prefetch>
  );
}
