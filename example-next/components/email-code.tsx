'use client';

import { useQuery } from '@tanstack/react-query';
import type { FormEvent } from 'react';
import { useAuth, useEmailCode } from 'trpc-essentials/react';
import { Alert } from './feedback';

/** Where the server sends a code. */
export type Mail = 'smtp' | 'demo' | 'off';

/** With `reauthenticate`, it accepts only the user who is signed in, and then calls `onDone`. */
export function EmailCode(props: {
  hasDemoInbox: boolean;
  reauthenticate?: boolean;
  onDone?: () => void;
}) {
  const { user } = useAuth();
  const { status, email, error, send, signIn, reset } = useEmailCode();
  const isBusy = status === 'sending' || status === 'checking';

  async function submit(event: FormEvent<HTMLFormElement>) {
    event.preventDefault();
    const form = new FormData(event.currentTarget);
    if (!email) await send(String(form.get('email')));
    else if (await signIn(String(form.get('code')), { reauthenticate: props.reauthenticate }))
      props.onDone?.();
  }

  return (
    <form className="stack tight" onSubmit={submit}>
      {email && <p className="quiet">A code is on its way to {email}.</p>}
      <div className="row">
        {email ? (
          <input
            key="code"
            name="code"
            aria-label="Code"
            placeholder="Eight digits"
            className="grow"
            inputMode="numeric"
            autoComplete="one-time-code"
            required
          />
        ) : (
          <input
            key="email"
            name="email"
            aria-label="E-mail address"
            placeholder="Your e-mail address"
            className="grow"
            type="email"
            autoComplete="username webauthn"
            defaultValue={user?.email ?? ''}
            required
          />
        )}
        <button type="submit" className="primary" disabled={isBusy}>
          {email ? 'Check code' : 'Send code'}
        </button>
      </div>
      {error && <Alert>{error.message}</Alert>}
      {email && props.hasDemoInbox && <DemoInbox />}
      {email && (
        <button type="button" onClick={reset}>
          Start again
        </button>
      )}
    </form>
  );
}

function DemoInbox() {
  const { data } = useQuery({
    queryKey: ['demo-inbox'],
    queryFn: async (): Promise<{ to: string; code: string } | null> =>
      (await fetch('/api/demo-inbox')).json(),
    gcTime: 0,
  });
  return data ? (
    <p className="notice">
      <strong>Demo inbox.</strong> The code for {data.to} is <code>{data.code}</code>.
    </p>
  ) : null;
}
