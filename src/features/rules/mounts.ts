// A rule is about where a procedure is mounted, but a middleware only hears the path that its caller
// reports. A caller made from a sub-router leaves out the prefix, and `experimental_caller` reports
// no path at all. So this file learns the real paths from the routers, and gives each procedure under
// a rule a gate that knows them. That includes procedures built from none of our builders.

import type { AnyTRPCRouter } from '@trpc/server';
import type { TRPCRequestInfo } from '@trpc/server/http';
import type { Core } from '../../core/features.js';
import { createGate, gates } from '../../core/procedures.js';
import { closes } from './rules.js';

/** What we read of a procedure. tRPC runs this very list of middlewares, and leaves it out of its types. */
export interface Procedure {
  _def: { middlewares: object[]; experimental_caller?: boolean };
}

export const proceduresOf = (router: AnyTRPCRouter): [path: string, procedure: Procedure][] =>
  Object.entries<Procedure>(router._def.procedures);

const isPrefixed = (longer: string, path: string): boolean => longer.endsWith(`.${path}`);

export type Mounts = ReturnType<typeof createMounts>;

export function createMounts(core: Core) {
  const rules = core.rules.filter(closes);
  const mountedAt = new WeakMap<Procedure, string[]>();
  /** Paths in a router that the app has called its own, which no later router can make a sub-router's. */
  const rootPaths = new WeakMap<Procedure, string[]>();
  const guarded = new WeakSet<Procedure>();
  const watched = new WeakSet<object>();

  function setPaths(procedure: Procedure, paths: string[]): void {
    mountedAt.set(procedure, paths);
    if (guarded.has(procedure) || !rules.some((rule) => paths.some(rule.matches))) return;
    guarded.add(procedure);

    function pathsFor(reported: string): string[] {
      const known = mountedAt.get(procedure) ?? [];
      // A longer path than any known is that of a lazy router, once it is loaded.
      const isWhole = known.some((path) => reported === path || isPrefixed(reported, path));
      return isWhole ? [reported] : [reported, ...known];
    }
    const { middlewares } = procedure._def;
    const position = middlewares.findIndex((middleware) => gates.get(middleware)?.core === core);
    const access = gates.get(middlewares[position] ?? {})?.access;
    if (access === undefined) middlewares.unshift(createGate(core, 'rules-only', pathsFor));
    else if (access !== 'always-open') middlewares[position] = createGate(core, access, pathsFor);
  }

  /** The procedures of a lazy part get their paths only when it loads. */
  function watchLazyParts(router: AnyTRPCRouter): void {
    for (const part of Object.values(router._def.lazy)) {
      if (watched.has(part)) continue;
      watched.add(part);
      const { load } = part;
      part.load = async () => {
        await load();
        noteRouter(router);
      };
    }
  }

  /** Of two paths that differ by a prefix and come from two routers, the shorter is a sub-router's. */
  function noteRouter(router: AnyTRPCRouter): void {
    if (rules.length === 0) return;
    watchLazyParts(router);
    const found = new Map<Procedure, string[]>();
    for (const [path, procedure] of proceduresOf(router)) {
      found.set(procedure, [...(found.get(procedure) ?? []), path]);
    }
    for (const [procedure, paths] of found) {
      const known = mountedAt.get(procedure) ?? [];
      const notUnder = (others: string[]) => (path: string) =>
        !others.some((other) => isPrefixed(other, path));
      const added = paths.filter(notUnder(known.filter((path) => !paths.includes(path))));
      const kept = [...known.filter(notUnder(paths)), ...(rootPaths.get(procedure) ?? [])];
      setPaths(procedure, [...new Set([...kept, ...added])]);
    }
  }

  return {
    /** The app has given this router to `assertSecured`. */
    noteRoot(router: AnyTRPCRouter): void {
      for (const [path, procedure] of proceduresOf(router)) {
        rootPaths.set(procedure, [...new Set([...(rootPaths.get(procedure) ?? []), path])]);
      }
      noteRouter(router);
    },

    /** Has `t.router` tell of each router that the app makes from now on. */
    watch(t: { router(input: never): AnyTRPCRouter }): void {
      if (rules.length === 0 || watched.has(t)) return;
      watched.add(t);
      const makeRouter = t.router;
      t.router = (input) => {
        const router = makeRouter(input);
        noteRouter(router);
        return router;
      };
    },

    /** An HTTP adapter names the procedures of its request, each with its whole path. */
    noteRequest(info: TRPCRequestInfo | undefined): void {
      if (rules.length === 0) return;
      for (const call of info?.calls ?? []) {
        // The cast holds, for the reason given at `Procedure`.
        const procedure = call.procedure as Procedure | null;
        const known = (procedure && mountedAt.get(procedure)) ?? [];
        if (!procedure || known.includes(call.path)) continue;
        setPaths(procedure, [...known.filter((path) => !isPrefixed(call.path, path)), call.path]);
      }
    },
  };
}
