'use client';

import { usePasskeys } from 'trpc-essentials/react';
import { Alert } from './feedback';

/** With `reauthenticate`, it accepts only the user who is signed in, and then calls `onDone`. */
export function PasskeyButton({
  reauthenticate,
  onDone,
}: {
  reauthenticate?: boolean;
  onDone?: () => void;
}) {
  const { status, error, signIn } = usePasskeys({ autofill: true });
  if (status === 'unsupported') return <p className="quiet">This browser cannot use passkeys.</p>;
  return (
    <>
      <button
        type="button"
        disabled={status === 'waiting'}
        onClick={() => signIn({ reauthenticate }).then((done) => done && onDone?.())}
      >
        {reauthenticate ? 'Confirm' : 'Sign in'} with a passkey
      </button>
      {status === 'cancelled' && (
        <p className="quiet">No passkey was used. You can add one in Settings.</p>
      )}
      {error && <Alert>{error.message}</Alert>}
    </>
  );
}
