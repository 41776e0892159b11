// A streamed response sends its headers before any procedure ends, too soon for `login` and
// `logout` to write their cookies. So the context factory runs those two ahead of tRPC, and when
// tRPC calls them in their turn, they give the outcome of that first run.

import type { TRPCRequestInfo } from '@trpc/server/http';
import type { Caller } from '../../core/caller.js';
import type { AuthContext } from '../../trpc/request-auth.js';

const cookieWriters = new WeakSet<object>();
/** The outcomes of a request's early calls, by procedure and input. */
const outcomes = new WeakMap<Caller, Map<string, Promise<unknown>>>();

/** Marks a procedure to be run early. Its resolver must go through `runOnce`. */
export function writesCookies<TProcedure extends object>(procedure: TProcedure): TProcedure {
  cookieWriters.add(procedure);
  return procedure;
}

export async function runCookieWriters(
  caller: Caller,
  ctx: AuthContext,
  { calls, signal }: TRPCRequestInfo,
): Promise<void> {
  outcomes.set(caller, new Map());
  for (const call of calls) {
    if (!call.procedure || !cookieWriters.has(call.procedure)) continue;
    // An error reaches the client when tRPC makes the same call.
    await call.procedure({ ...call, ctx, type: 'mutation', signal }).catch(() => {});
  }
}

export function runOnce<T>(
  caller: Caller,
  call: { name: string; input: unknown },
  work: () => Promise<T>,
): Promise<T> {
  const known = outcomes.get(caller);
  if (!known) return work();
  const key = JSON.stringify(call);
  // The cast holds: the key has the procedure's name in it.
  const outcome = (known.get(key) as Promise<T> | undefined) ?? work();
  known.set(key, outcome);
  return outcome;
}
