// Calls a procedure from the context factory, where there is no router to make a caller from. tRPC
// calls a procedure as a function, but marks that function's options as internal. If this call stops
// working, tRPC's own call follows, and a login that is too late for its cookie is refused there.
// Tried with @trpc/server 11.4 and 11.25.

import type { TRPCRequestInfo } from '@trpc/server/http';
import { unsupportedVersion } from './unsupported.js';

/** Runs a mutation of the request. Its result and its error are ignored. */
export async function callDirectly(
  call: TRPCRequestInfo['calls'][number],
  ctx: object,
  signal: AbortSignal,
): Promise<void> {
  if (typeof call.procedure !== 'function') {
    throw unsupportedVersion('@trpc/server', undefined, 'a procedure is not a function');
  }
  await call.procedure({ ...call, ctx, type: 'mutation', signal }).catch(() => {});
}
