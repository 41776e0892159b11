'use client';

import { useQuery } from '@tanstack/react-query';
import Link from 'next/link';
import { usePathname } from 'next/navigation';
import { type ReactNode, useState } from 'react';
import { SignedIn, SignedOut, useAuth } from 'trpc-essentials/react';
import { useTRPC } from '@/app/providers';
import { Alert } from './feedback';

const PAGES = { '/': 'Home', '/settings': 'Settings', '/admin': 'Admin' };

/** The frame of every page. It shows the page to a signed-in user, and `signIn` to anyone else. */
export function Shell(props: { signIn: ReactNode; mode: string; children: ReactNode }) {
  const { status, error, logout } = useAuth();
  const [unconfirmed, setUnconfirmed] = useState(false);
  const pathname = usePathname();
  const signOut = () =>
    logout().then(
      () => setUnconfirmed(false),
      () => setUnconfirmed(true),
    );

  const guarded = (
    <>
      {status === 'loading' && (
        <p className="quiet waiting" role="status">
          {error ? 'The server is not answering. Still trying…' : 'Checking your session…'}
        </p>
      )}
      <SignedOut>
        {unconfirmed && (
          <Alert retry={signOut}>
            You are signed out here, but the server has not confirmed it.
          </Alert>
        )}
        {props.signIn}
        <NoteCount />
      </SignedOut>
      <SignedIn>{props.children}</SignedIn>
    </>
  );

  return (
    <>
      <header>
        <span className="brand">Notes</span>
        <SignedIn>
          <nav aria-label="Pages">
            {Object.entries(PAGES).map(([href, label]) => (
              <Link key={href} href={href} aria-current={href === pathname ? 'page' : undefined}>
                {label}
              </Link>
            ))}
          </nav>
          <button type="button" onClick={signOut}>
            Sign out
          </button>
        </SignedIn>
      </header>
      {/* The server cannot see a redirect's result, and would render the sign-in card around it. */}
      <main>{pathname === '/signed-in' ? props.children : guarded}</main>
      <footer className="quiet">An example of trpc-essentials · {props.mode}</footer>
    </>
  );
}

/** A public query: it answers with no session. */
function NoteCount() {
  const { data } = useQuery(useTRPC().noteCount.queryOptions());
  return data === undefined ? null : <p className="quiet centred">Notes written so far: {data}</p>;
}
