'use client';

import { useQuery } from '@tanstack/react-query';
import { useSearchParams } from 'next/navigation';
import { useState } from 'react';
import { needsRecentLogin } from 'trpc-essentials/client';
import { useTRPC } from '@/app/providers';
import { EmailCode, type Mail } from './email-code';
import { Alert } from './feedback';
import { PasskeyButton } from './passkey-button';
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

/** The ways in that the server offers. */
export interface Offered {
  providers: Provider[];
  mail: Mail;
}

/** Shows a call's error. If the login is too old for that call, it offers the user's own ways in. */
export function Failure({
  error,
  providers,
  mail,
}: Offered & { error: { message: string } | null | undefined }) {
  const { data: identities = [] } = useQuery(useTRPC().account.identities.queryOptions());
  const [settled, setSettled] = useState<unknown>();
  if (!error) return null;
  if (error === settled) return <p className="notice">Thank you. Now press that button again.</p>;
  if (!needsRecentLogin(error)) return <Alert>{error.message}</Alert>;
  const has = (name: string) => identities.some((one) => one.identityProvider === name);
  const onDone = () => setSettled(error);
  return (
    <div className="notice stack tight" role="alert">
      <p>For your safety, confirm that it is you.</p>
      {providers
        .filter(({ name }) => has(name))
        .map((provider) => (
          <ProviderButton key={provider.name} provider={provider} reauthenticate>
            Confirm with {provider.label}
          </ProviderButton>
        ))}
      {has('passkey') && <PasskeyButton reauthenticate onDone={onDone} />}
      {has('email') && <EmailCode hasDemoInbox={mail === 'demo'} reauthenticate onDone={onDone} />}
    </div>
  );
}
