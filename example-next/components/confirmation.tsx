'use client';

import { useQuery } from '@tanstack/react-query';
import { useSearchParams } from 'next/navigation';
import { needsRecentLogin } from 'trpc-essentials/client';
import { useTRPC } from '@/app/providers';
import { Alert } from './feedback';
import { type Provider, ProviderButton } from './provider-button';

/**
 * Which step waits for the user's confirmation. It is in the URL, so that a new sign-in comes back to it.
 * The URL never runs the step itself, since anyone can send a link.
 */
export function useConfirmation(): [string | null, (step: string | null) => void] {
  const ask = (step: string | null) =>
    history.replaceState(null, '', step ? `?confirm=${step}` : location.pathname);
  return [useSearchParams().get('confirm'), ask];
}

/** Shows a call's error. If the login is too old for that call, it offers the user's own ways in. */
export function Failure(props: {
  error: { message: string } | null | undefined;
  providers: Provider[];
}) {
  const { data: identities = [] } = useQuery(useTRPC().account.identities.queryOptions());
  if (!props.error) return null;
  if (!needsRecentLogin(props.error)) return <Alert>{props.error.message}</Alert>;
  const own = props.providers.filter(({ name }) =>
    identities.some((one) => one.identityProvider === name),
  );
  return (
    <div className="notice stack" role="alert">
      <p>For your safety, confirm that it is you. You will come back here.</p>
      {own.map((provider) => (
        <ProviderButton key={provider.name} provider={provider} reauthenticate>
          Confirm with {provider.label}
        </ProviderButton>
      ))}
    </div>
  );
}
