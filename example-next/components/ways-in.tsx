'use client';

import { useMutation, useQuery } from '@tanstack/react-query';
import { useAuth, usePasskeys } from 'trpc-essentials/react';
import { useTRPC } from '@/app/providers';
import { Failure, type Offered, useConfirmation } from './confirmation';
import { List } from './feedback';
import { ProviderButton } from './provider-button';

const OWN_LABELS: Record<string, string> = { email: 'E-mail code', passkey: 'Passkey' };

export function WaysIn(offered: Offered) {
  const { providers } = offered;
  const passkeys = usePasskeys();
  const { account } = useTRPC();
  const { signInError } = useAuth();
  const [step, ask] = useConfirmation();
  const identities = useQuery(account.identities.queryOptions());
  const unlink = useMutation(
    account.unlink.mutationOptions({ onSuccess: () => identities.refetch().then(() => ask(null)) }),
  );
  const labelOf = (name: string) =>
    providers.find((one) => one.name === name)?.label ?? OWN_LABELS[name] ?? name;
  const rename = useMutation(
    account.rename.mutationOptions({ onSuccess: () => identities.refetch() }),
  );
  const unlinked = providers.filter(({ name }) =>
    identities.data?.every(({ identityProvider }) => identityProvider !== name),
  );

  return (
    <section className="card" aria-label="Ways to sign in">
      <h2>Ways to sign in</h2>
      <List query={identities}>
        {({ id, identityProvider, email, name }) => (
          <>
            <span className={name === undefined ? 'grow' : undefined}>
              {labelOf(identityProvider)}
              {email && <small>{email}</small>}
            </span>
            {name !== undefined && (
              <input
                className="grow"
                aria-label="Name of the passkey"
                placeholder="Give it a name"
                maxLength={100}
                defaultValue={name ?? ''}
                onBlur={({ target }) => rename.mutate({ id, name: target.value })}
              />
            )}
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
        {passkeys.status !== 'unsupported' && (
          <button
            type="button"
            disabled={passkeys.status === 'waiting'}
            onClick={() => passkeys.add().then(() => identities.refetch())}
          >
            Add a passkey
          </button>
        )}
      </div>
      {passkeys.status === 'cancelled' && <p className="quiet">No passkey was added.</p>}
      <Failure error={passkeys.error ?? rename.error ?? unlink.error ?? signInError} {...offered} />
    </section>
  );
}
