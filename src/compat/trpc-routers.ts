// Reads and edits tRPC's routers and procedures, which have no public way to list what is in them.

import type { AnyTRPCRouter } from '@trpc/server';

/** What we use of a procedure. tRPC runs this very list of middlewares, and leaves it out of its types. */
export interface Procedure {
  _def: { middlewares: object[]; experimental_caller?: boolean };
}

export const proceduresOf = (router: AnyTRPCRouter): [path: string, procedure: Procedure][] =>
  Object.entries<Procedure>(router._def.procedures);

/** The procedure's own list. A change to it applies to the next call. */
export const middlewaresOf = (procedure: Procedure): object[] => procedure._def.middlewares;

/** Whether the procedure was built with `experimental_caller`, and so can be called with no path. */
export const hasOwnCaller = (procedure: Procedure): boolean =>
  Boolean(procedure._def.experimental_caller);

/** The `lazy()` sub-routers that have not been loaded yet. */
export const lazyRoutersOf = (router: AnyTRPCRouter): { load(): Promise<void> }[] =>
  Object.values(router._def.lazy);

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
