// Reads and edits tRPC's routers and procedures, because tRPC has no public way to list what is in
// them or to add a middleware to a finished procedure. `rules` and `assertSecured` need both.
// Tried with @trpc/server 11.4 and 11.25.

import type { AnyTRPCMiddlewareFunction, AnyTRPCRouter, TRPCRootObject } from '@trpc/server';
import { isObject } from '../json.js';
import { unsupportedVersion } from './unsupported.js';

/** What we use of a procedure. tRPC runs this very list of middlewares, and leaves it out of its types. */
export interface Procedure {
  _def: { middlewares: object[]; experimental_caller?: boolean };
}

function assertTrpc(condition: boolean, what: string): void {
  if (!condition) throw unsupportedVersion('@trpc/server', undefined, what);
}

export function proceduresOf(router: AnyTRPCRouter): [path: string, procedure: Procedure][] {
  assertTrpc(isObject(router._def?.procedures), 'a router does not list its procedures');
  return Object.entries<Procedure>(router._def.procedures);
}

/** The procedure's own list. A change to it applies to the next call. */
export function middlewaresOf(procedure: Procedure): object[] {
  const middlewares = procedure._def?.middlewares;
  assertTrpc(Array.isArray(middlewares), 'a procedure does not list its middlewares');
  return middlewares;
}

/** Whether the procedure was built with `experimental_caller`, and so can be called with no path. */
export const hasOwnCaller = (procedure: Procedure): boolean =>
  Boolean(procedure._def.experimental_caller);

/** The `lazy()` sub-routers that have not been loaded yet. */
export function lazyRoutersOf(router: AnyTRPCRouter): { load(): Promise<void> }[] {
  assertTrpc(isObject(router._def?.lazy), 'a router does not list its lazy routers');
  return Object.values(router._def.lazy);
}

/** Calls `listener` each time that tRPC has loaded one of the router's lazy sub-routers that is not in `seen` yet. */
export function afterLazyLoad(
  router: AnyTRPCRouter,
  listener: () => void,
  seen: WeakSet<object>,
): void {
  for (const lazyRouter of lazyRoutersOf(router)) {
    if (seen.has(lazyRouter)) continue;
    seen.add(lazyRouter);
    const { load } = lazyRouter;
    lazyRouter.load = async () => {
      await load();
      listener();
    };
  }
}

type Trpc = TRPCRootObject<object, object, object>;

/** Replaces `t.router` with a function that also passes each new router to `listener`. */
export function onNewRouter(
  t: { router(input: never): AnyTRPCRouter },
  listener: (router: AnyTRPCRouter) => void,
): void {
  const makeRouter = t.router;
  t.router = (input) => {
    const router = makeRouter(input);
    listener(router);
    return router;
  };
}

/**
 * Tries the two assumptions whose failure would otherwise be silent, on procedures that nobody else
 * sees. It rejects if one of them is false.
 */
export async function probeProcedures(t: Trpc): Promise<void> {
  const ownCaller = t.procedure.experimental_caller(async () => null).query(() => null);
  // The cast is safe: a procedure with its own caller has `_def` too, though not in its type.
  const isMarked = hasOwnCaller(ownCaller as unknown as Procedure);
  assertTrpc(isMarked, 'a procedure does not show that it has an `experimental_caller`');

  const router = t.router({ probe: t.procedure.query(() => null) });
  let hasRun = false;
  const added: AnyTRPCMiddlewareFunction = ({ next }) => {
    hasRun = true;
    return next();
  };
  for (const [, procedure] of proceduresOf(router)) middlewaresOf(procedure).unshift(added);
  await router.createCaller({}).probe();
  assertTrpc(hasRun, 'a middleware that is added to a finished procedure does not run');
}
