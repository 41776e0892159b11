import type { TRPCError } from '@trpc/server';
import { isObservable, observable, observableToAsyncIterable } from '@trpc/server/observable';
import type { Caller } from '../../core/caller.js';
import { createGuard, type Guard, type OpenCall } from './guard.js';

/** Lets a subscription's events through only while its guard holds. */
export function guardStream(guard: Guard, stream: unknown): unknown {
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

/** Guards a streamed query or mutation. The guard starts with the first read, as none may come. */
export async function* guardResponse(
  caller: Caller,
  call: OpenCall,
  stream: AsyncIterable<unknown>,
): AsyncIterable<unknown> {
  return yield* guardIterable(createGuard(caller, call), stream);
}

export const isAsyncIterable = (value: unknown): value is AsyncIterable<unknown> =>
  typeof value === 'object' && value !== null && Symbol.asyncIterator in value;

/** Not a generator, which could be neither failed nor returned while it waits for an event. */
function guardIterable(guard: Guard, source: AsyncIterable<unknown>): AsyncIterable<unknown> {
  const iterator = source[Symbol.asyncIterator]();
  const done = { done: true, value: undefined } as const;
  const waiting = new Set<(error: TRPCError) => void>();
  let hasThrown = false;

  function interrupt(): void {
    if (!guard.failure) return;
    for (const reject of waiting) reject(guard.failure);
    // The client is owed the session's error, whatever the clean-up throws.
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
