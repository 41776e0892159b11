'use client';

import { GoogleSignInButton, useAuth } from 'trpc-essentials/react';
import { EmailCode, type Mail } from './email-code';
import { Alert } from './feedback';
import { PasskeyButton } from './passkey-button';
import { type Provider, ProviderButton } from './provider-button';

export function SignIn(props: {
  providers: Provider[];
  isDemo: boolean;
  googleClientId?: string;
  mail: Mail;
}) {
  const { providers, isDemo, mail } = props;
  const { expired, signInError } = useAuth();
  // With a secret, Google has a redirect like the others. Without, it has its own button.
  const googleClientId = providers.some(({ name }) => name === 'google')
    ? undefined
    : props.googleClientId;
  return (
    <section className="card narrow">
      <h1>Sign in</h1>
      <p className="quiet">Your notes are yours alone. This app keeps no passwords.</p>
      {expired && <Alert>Your session has ended. Sign in again.</Alert>}
      {signInError && <Alert>{signInError.message}</Alert>}
      {isDemo && (
        <p className="notice">
          <strong>This is a demo provider.</strong> It runs on this machine and lets anyone in.
        </p>
      )}
      {googleClientId && <GoogleSignInButton clientId={googleClientId} oneTap />}
      {providers.map((provider) => (
        <ProviderButton key={provider.name} provider={provider} className="provider">
          <span className="avatar" aria-hidden>
            {provider.label[0]}
          </span>
          Continue with {provider.label}
        </ProviderButton>
      ))}
      {mail !== 'off' && <EmailCode hasDemoInbox={mail === 'demo'} />}
      <PasskeyButton />
      {!googleClientId && providers.length === 0 && mail === 'off' && (
        <Alert>Sign-in is not set up. Set a provider's variables, as .env.example shows.</Alert>
      )}
    </section>
  );
}
