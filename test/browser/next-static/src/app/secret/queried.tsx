'use client';

import { api } from '~/trpc/react';

export function Queried() {
  const [secret] = api.mine.secret.useSuspenseQuery();
  return <p>Queried: {secret}</p>;
}
