import { type Operation, type OperationLink, TRPCClientError } from '@trpc/client';
import type { AnyTRPCRouter } from '@trpc/server';

/** Passes an operation to the rest of the chain of links. */
export type Next = Parameters<OperationLink<AnyTRPCRouter>>[0]['next'];
export type Results = ReturnType<Next>;

/** How a query or a mutation has ended. `meta` contains the HTTP response, if there was one. */
export interface CallOutcome {
  meta: unknown;
  data?: unknown;
  error?: TRPCClientError<AnyTRPCRouter>;
}

let lastId = 0;

/** An operation of the link's own. Its ID is negative, as older WebSocket links match responses by it. */
export const ownOperation = (
  type: Operation['type'],
  path: string,
  input?: unknown,
  context: Operation['context'] = {},
): Operation => ({ id: --lastId, type, path, input, context, signal: null });

/** For an operation whose session is over. It has the shape of the server's own errors. */
export const sessionEnded = (): TRPCClientError<AnyTRPCRouter> =>
  TRPCClientError.from({
    error: { message: 'Session ended.', code: -32001, data: { code: 'UNAUTHORIZED' } },
  });

/** Sends a query or a mutation down the chain. It never rejects: an error is part of the result. */
export const resultOf = (next: Next, op: Operation): Promise<CallOutcome> =>
  new Promise<CallOutcome>((resolve) => {
    next(op).subscribe({
      next: ({ context, result }) =>
        resolve({ meta: context, data: 'data' in result ? result.data : undefined }),
      error: (error) => resolve({ meta: error.meta, error }),
      complete: () => resolve({ meta: undefined, error: new TRPCClientError('No response.') }),
    });
  }).catch((error) => ({ meta: undefined, error: TRPCClientError.from(error) }));
