/** Where `features/streams` puts a subscription's guard signal in the context. */
export const GUARD_SIGNAL = Symbol('trpc-essentials.signal');

type Resolver = (call: { ctx: Record<symbol, unknown>; signal: unknown }) => unknown;

/**
 * Gives subscriptions made from this builder a `signal` that also aborts when the session ends.
 * Only that wakes a generator that waits for an event, so that its `finally` runs, and a tRPC
 * middleware has no way to replace it.
 */
export function withGuardSignal<TBuilder extends object>(builder: TBuilder): TBuilder {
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
