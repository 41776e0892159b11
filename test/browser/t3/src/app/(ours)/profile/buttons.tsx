'use client';

import { useAuth } from 'trpc-essentials/react';
import { api } from '~/trpc/react';

export function Buttons() {
  const { refresh } = useAuth();
  const { mutateAsync: rename, isSuccess } = api.mine.rename.useMutation();
  const utils = api.useUtils();
  return (
    <>
      <button type="button" onClick={() => rename({ refreshes: false }).then(() => refresh())}>
        Rename, then refresh
      </button>
      <button type="button" onClick={() => rename({ refreshes: true })}>
        Rename in a stream
      </button>
      <button type="button" onClick={() => utils.mine.secret.fetch()}>
        Call again
      </button>
      {isSuccess && <p>Renamed</p>}
    </>
  );
}
