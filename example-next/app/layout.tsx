import type { ReactNode } from 'react';
import { Shell } from '@/components/shell';
import { SignIn } from '@/components/sign-in';
import { currentUser, providerButtons } from '@/server/auth';
import { demo } from '@/server/demo';
import { mail } from '@/server/mail';
import { cookieMode, googleClientId } from '@/server/settings';
import { Providers } from './providers';
import './styles.css';

// The settings are read when the server runs, not when it is built.
export const dynamic = 'force-dynamic';
export const metadata = { title: 'Notes · trpc-essentials' };

export default async function Layout({ children }: { children: ReactNode }) {
  // If the database is down, the browser takes over and keeps asking.
  const user = cookieMode ? await currentUser().catch(() => undefined) : undefined;
  const signIn = (
    <SignIn
      providers={providerButtons}
      isDemo={demo !== null}
      googleClientId={googleClientId}
      mail={mail}
    />
  );
  return (
    <html lang="en">
      <body>
        <Providers cookie={cookieMode} user={user}>
          <Shell signIn={signIn} mode={cookieMode ? 'HttpOnly cookie' : 'Bearer token'}>
            {children}
          </Shell>
        </Providers>
      </body>
    </html>
  );
}
