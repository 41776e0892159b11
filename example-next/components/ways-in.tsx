'use client';

import { useMutation, useQuery } from '@tanstack/react-query';
import { useAuth } from 'trpc-essentials/react';
import { useTRPC } from '@/app/providers';
import { Failure, useConfirmation } from './confirmation';
import { List } from './feedback';
import { type Provider, ProviderButton } from './provider-button';

export function WaysIn({ providers }: { providers: Provider[] }) {
  const { account } = useTRPC();
  const { signInError } = useAuth();
  const [step, ask] = useConfirmation();
  const identities = useQuery(account.identities.queryOptions());
  const unlink = useMutation(
    account.unlink.mutationOptions({ onSuccess: () => identities.refetch().then(() => ask(null)) }),
  );
  const labelOf = (name: string) => providers.find((one) => one.name === name)?.label ?? name;
  const unlinked = providers.filter(({ name }) =>
    identities.data?.every(({ identityProvider }) => identityProvider !== name),
  );

  return (
    <section className="card" aria-label="Ways to sign in">
      <h2>Ways to sign in</h2>
      <List query={identities}>
        {({ id, identityProvider }) => (
          <>
            <span className="grow">{labelOf(identityProvider)}</span>
            {identities.data?.length === 1 && <span className="badge">your only one</span>}
            {identities.data?.length !== 1 && step !== id && (
              <button type="button" onClick={() => ask(id)}>
                Remove
              </button>
            )}
            {identities.data?.length !== 1 && step === id && (
              <button type="button" className="danger" onClick={() => unlink.mutate({ id })}>
                Yes, remove it
              </button>
            )}
          </>
        )}
      </List>
      <div className="row wrap">
        {unlinked.map((provider) => (
          <ProviderButton key={provider.name} provider={provider} link>
            Link {provider.label}
          </ProviderButton>
        ))}
      </div>
      <Failure error={unlink.error ?? signInError} providers={providers} />
    </section>
  );
}
