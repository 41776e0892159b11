// A streamed response sends its headers before any procedure ends, too soon for `login`, `logout` and
// `refresh` to write their cookies. So the context factory runs those ahead of tRPC. When tRPC then
// calls them in their turn, they return the result of that first run.

import type { TRPCRequestInfo } from '@trpc/server/http';
import { callDirectly } from '../../compat/trpc-direct-call.js';
import type { CallResult, RequestState } from '../../core/features.js';

const cookieWriters = new WeakSet<object>();

/** Marks procedures to be run early. */
export function markCookieWriters(...procedures: object[]): void {
  for (const procedure of procedures) cookieWriters.add(procedure);
}

export async function runCookieWritersEarly(
  ctx: object,
  state: RequestState,
  { calls, signal }: TRPCRequestInfo,
): Promise<void> {
  const early = calls.filter(({ procedure }) => procedure && cookieWriters.has(procedure));
  if (early.length === 0) return;

  const paths = new Set(early.map(({ path }) => path));
  const results = new Map<string, CallResult>();
  state.aroundCall = async (call, run) => {
    if (!paths.has(call.path)) return run();
    const key = JSON.stringify([call.path, await call.getRawInput().catch(() => null)]);
    const result = results.get(key) ?? run();
    results.set(key, result);
    return result;
  };

  // An error reaches the client when tRPC makes the same call.
  for (const call of early) await callDirectly(call, ctx, signal);
}
