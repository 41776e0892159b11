'use client';

import Link from 'next/link';
import { useAuth } from 'trpc-essentials/react';
import { Alert } from '@/components/feedback';

/** Where a redirect lands. `AuthProvider` finishes it and moves on, so only a failure stays here. */
export default function SignedInPage() {
  const { status, signInError } = useAuth();
  return (
    <section className="card landing">
      {status === 'loading' && <p className="quiet">One moment…</p>}
      {signInError && <Alert>{signInError.message}</Alert>}
      <Link href={signInError?.returnTo ?? '/'}>Back to the app</Link>
    </section>
  );
}
