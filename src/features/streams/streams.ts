// Subscriptions and streamed results go on after the middleware has admitted them. This feature checks
// their session before each event, and ends them when it ends.

import type { TRPCError } from '@trpc/server';
import { isObservable, observable, observableToAsyncIterable } from '@trpc/server/observable';
import { GUARD_SIGNAL } from '../../compat/trpc-subscription-signal.js';
import { Caller } from '../../core/caller.js';
import type { AdmittedCall, CallResult } from '../../core/features.js';
import { sessionDeadline } from '../../core/principal.js';
import { createGuard, type Guard } from './guard.js';

export function runGuarded(admitted: AdmittedCall): CallResult {
  const { call, ctx } = admitted;
  if (call.type === 'subscription') return runSubscription(admitted);
  return call.next({ ctx }).then((result) => {
    if (!result.ok || !isAsyncIterable(result.data)) return result;
    return { ...result, data: guardResult(withLastingToken(admitted), admitted, result.data) };
  });
}

async function runSubscription(admitted: AdmittedCall): CallResult {
  const { call, ctx, caller } = admitted;
  const guard = createGuard(caller, admitted);
  const result = await call.next({ ctx: { ...ctx, [GUARD_SIGNAL]: guard.signal } });
  if (result.ok) return { ...result, data: guardEvents(guard, result.data) };
  guard.close();
  if (guard.failure) throw guard.failure;
  return result;
}

/**
 * A client reopens a subscription whose token has expired, but it cannot resume a streamed result. So
 * that is guarded through a caller whose token lasts as long as the session may.
 */
function withLastingToken({ caller, principal }: AdmittedCall): Caller {
  const exp = sessionDeadline(caller.exchange.services.settings, principal.authTime);
  const lasting = new Caller(caller.exchange, caller.transport);
  const token = { jwt: '', iat: principal.authTime, exp, principal };
  lasting.setCredential({ token, presented: caller.credential.presented });
  return lasting;
}

/** Lets a subscription's events through only until its guard ends it. */
function guardEvents(guard: Guard, stream: unknown): unknown {
  if (isAsyncIterable(stream)) return guardIterable(guard, stream);
  if (!isObservable(stream)) {
    guard.close();
    return stream;
  }
  return observable((observer) => {
    const pump = async () => {
      const events = observableToAsyncIterable(stream, guard.signal);
      for await (const event of guardIterable(guard, events)) observer.next(event);
    };
    pump().then(observer.complete, observer.error);
    return guard.close;
  });
}

/** Guards a streamed query or mutation. The guard starts with the first read, since tRPC may never read it. */
async function* guardResult(
  caller: Caller,
  admitted: AdmittedCall,
  stream: AsyncIterable<unknown>,
): AsyncIterable<unknown> {
  return yield* guardIterable(createGuard(caller, admitted), stream);
}

const isAsyncIterable = (value: unknown): value is AsyncIterable<unknown> =>
  typeof value === 'object' && value !== null && Symbol.asyncIterator in value;

/** This is not a generator, because one that waits for an event can be neither failed nor closed. */
function guardIterable(guard: Guard, source: AsyncIterable<unknown>): AsyncIterable<unknown> {
  const iterator = source[Symbol.asyncIterator]();
  const done = { done: true, value: undefined } as const;
  const waiting = new Set<(error: TRPCError) => void>();
  let hasThrown = false;

  function interrupt(): void {
    if (!guard.failure) return;
    for (const reject of waiting) reject(guard.failure);
    // The client must get the session's error, whatever the clean-up throws.
    (async () => iterator.return?.())().catch(() => {});
  }

  async function step(): Promise<IteratorResult<unknown>> {
    try {
      const result = guard.failure ? done : await iterator.next();
      if (result.done) guard.close();
      else await guard.check();
      if (guard.failure) throw guard.failure;
      return result.done || !guard.signal.aborted ? result : done;
    } catch (error) {
      guard.close();
      throw guard.failure ?? error;
    }
  }

  if (guard.signal.aborted) interrupt();
  else guard.signal.addEventListener('abort', interrupt);
  const guarded: AsyncIterableIterator<unknown> = {
    [Symbol.asyncIterator]: () => guarded,
    async next() {
      // As a generator does, it throws once and is done from then on.
      if (hasThrown) return done;
      return new Promise<IteratorResult<unknown>>((resolve, reject) => {
        waiting.add(reject);
        step()
          .then(resolve, reject)
          .finally(() => waiting.delete(reject));
      }).catch((error) => {
        hasThrown = true;
        throw error;
      });
    },
    async return() {
      guard.close();
      if (!guard.failure) await iterator.return?.();
      return done;
    },
  };
  return guarded;
}
