'use client';

import { useSearchParams } from 'next/navigation';

/** With no `<Suspense>`, this builds only if Next.js has learned that the layout is dynamic. */
export default function Page() {
  return <main>Searching for {useSearchParams().get('q')}</main>;
}
