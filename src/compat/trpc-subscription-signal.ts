// Gives a subscription a `signal` that also aborts when its session ends. Only that wakes a generator
// that waits for an event, so that its `finally` runs. A tRPC middleware cannot replace the signal, so
// this wraps the procedure builder, and assumes that it is a plain object of functions.
// Tried with @trpc/server 11.4 and 11.25.

import { unsupportedVersion } from './unsupported.js';

/** Where `features/streams` puts a subscription's guard signal in the context. */
export const GUARD_SIGNAL = Symbol('trpc-essentials.signal');

type Resolver = (call: { ctx: Record<symbol, unknown>; signal: unknown }) => unknown;

/** Returns a builder whose subscriptions get the guard's signal. */
export function withGuardSignal<TBuilder extends object>(builder: TBuilder): TBuilder {
  if (!Object.keys(builder).includes('subscription')) {
    throw unsupportedVersion(
      '@trpc/server',
      undefined,
      'a procedure builder is not a plain object',
    );
  }
  const members = Object.entries(builder).map(([name, member]) => {
    if (typeof member !== 'function') return [name, member];
    if (name === 'subscription') {
      const subscription = (resolve: Resolver) =>
        member(((call) =>
          resolve({ ...call, signal: call.ctx[GUARD_SIGNAL] ?? call.signal })) satisfies Resolver);
      return [name, subscription];
    }
    const chain = (...args: unknown[]) => {
      const made = member(...args);
      // A finished procedure is a function; a further builder is an object.
      return typeof made === 'function' ? made : withGuardSignal(made);
    };
    return [name, chain];
  });
  return Object.fromEntries(members);
}
