// A rule is about where a procedure is mounted, but a middleware sees only the path that its caller
// reports. A caller made from a sub-router leaves out the prefix, and `experimental_caller` reports no
// path at all. So this file learns the full paths from the routers, and gives each procedure under a
// rule a middleware that knows them. That includes procedures built from none of our builders.

import type { AnyTRPCMiddlewareFunction, AnyTRPCRouter } from '@trpc/server';
import type { TRPCRequestInfo } from '@trpc/server/http';
import {
  afterLazyLoad,
  middlewaresOf,
  onNewRouter,
  type Procedure,
  probeProcedures,
  proceduresOf,
} from '../../compat/trpc-routers.js';
import { findState } from '../../core/context.js';
import { faultError } from '../../core/errors.js';
import type { Core, Requirement } from '../../core/features.js';
import { authMiddlewares, createAuthMiddleware } from '../../core/procedures.js';
import type { Trpc } from '../../core/router.js';
import type { CompiledRule } from './patterns.js';

export interface Mounts {
  /** Learns from each router that the app makes with `t` from now on. */
  watch(t: Trpc): void;
  /** Learns from the router that the app has passed to `assertSecured`. */
  learnRoot(router: AnyTRPCRouter): void;
  /** Learns from a request, as an HTTP adapter names its procedures with their full paths. */
  learnRequest(info: TRPCRequestInfo | undefined): void;
}

/** Whether `longer` is `path` with a prefix. */
const isPrefixed = (longer: string, path: string): boolean => longer.endsWith(`.${path}`);

/** `rules` are those that keep someone out. With none, this touches no router. */
export function createMounts(core: Core, rules: CompiledRule[]): Mounts {
  const fullPaths = new WeakMap<Procedure, string[]>();
  /** Paths in the app's root router. They stay full paths, even if that router is mounted in another. */
  const rootPaths = new WeakMap<Procedure, string[]>();
  const guarded = new WeakSet<Procedure>();
  const watched = new WeakSet<object>();
  let hasRoot = false;
  /** Set if this version of tRPC would not enforce the rules. No request is served then. */
  let unsupported: unknown;

  function setFullPaths(procedure: Procedure, paths: string[]): void {
    fullPaths.set(procedure, paths);
    if (guarded.has(procedure) || !rules.some((rule) => paths.some(rule.matches))) return;
    guarded.add(procedure);
    enforce(core, procedure, (reported) => {
      const known = fullPaths.get(procedure) ?? [];
      // A path that is longer than a known one is that of a lazy router which has just loaded.
      const isFull = known.some((path) => reported === path || isPrefixed(reported, path));
      const paths = isFull ? [reported] : [reported, ...known];
      return rules.filter((rule) => paths.some(rule.matches));
    });
  }

  /** If two routers have a procedure at paths that differ by a prefix, the shorter one is a sub-router's. */
  function learnRouter(router: AnyTRPCRouter): void {
    afterLazyLoad(router, () => learnRouter(router), watched);
    const found = new Map<Procedure, string[]>();
    for (const [path, procedure] of proceduresOf(router)) {
      found.set(procedure, [...(found.get(procedure) ?? []), path]);
    }
    for (const [procedure, paths] of found) {
      const known = fullPaths.get(procedure) ?? [];
      const knownElsewhere = known.filter((path) => !paths.includes(path));
      const added = paths.filter(
        (path) => !knownElsewhere.some((other) => isPrefixed(other, path)),
      );
      const kept = known.filter((path) => !paths.some((other) => isPrefixed(other, path)));
      setFullPaths(procedure, [
        ...new Set([...kept, ...(rootPaths.get(procedure) ?? []), ...added]),
      ]);
    }
  }

  return {
    watch(t) {
      if (rules.length === 0 || watched.has(t)) return;
      watched.add(t);
      probeProcedures(t).catch((error) => {
        unsupported = error;
      });
      onNewRouter(t, learnRouter);
    },

    learnRoot(router) {
      if (rules.length === 0) return;
      hasRoot = true;
      for (const [path, procedure] of proceduresOf(router)) {
        rootPaths.set(procedure, [...new Set([...(rootPaths.get(procedure) ?? []), path])]);
      }
      learnRouter(router);
    },

    learnRequest(info) {
      if (rules.length === 0) return;
      if (unsupported) throw faultError(core.log.failure('rules', unsupported));
      for (const call of info?.calls ?? []) {
        // The cast is safe, for the reason given at `Procedure`.
        const procedure = call.procedure as Procedure | null;
        const known = (procedure && fullPaths.get(procedure)) ?? [];
        if (!procedure || known.includes(call.path)) continue;
        setFullPaths(procedure, [
          ...known.filter((path) => !isPrefixed(call.path, path)),
          call.path,
        ]);
      }
      if (hasRoot) return;
      core.log.warnOnce(
        "There are `rules`, but auth.assertSecured(appRouter) has not run, so they may miss a call from a sub-router's caller or a Server Action. Call it where you make the router, and guard Server Actions with roleProcedure.",
      );
    },
  };
}

type RequirementsFor = (reportedPath: string) => Requirement[];

/** Replaces the procedure's middleware of ours with one that knows its rules, or adds one if it has none. */
function enforce(core: Core, procedure: Procedure, requirementsFor: RequirementsFor): void {
  const middlewares = middlewaresOf(procedure);
  const position = middlewares.findIndex((one) => authMiddlewares.get(one)?.core === core);
  const access = authMiddlewares.get(middlewares[position] ?? {})?.access;
  if (access === undefined) middlewares.unshift(rulesOnlyMiddleware(core, requirementsFor));
  else if (access !== 'always-open') {
    middlewares[position] = createAuthMiddleware(core, access, { requirementsFor });
  }
}

/** For a procedure built from none of our builders. It enforces the rules, and sets no `ctx.user`. */
function rulesOnlyMiddleware(
  core: Core,
  requirementsFor: RequirementsFor,
): AnyTRPCMiddlewareFunction {
  const authorize = createAuthMiddleware(core, 'public', { requirementsFor });
  return (call) => {
    const owner = findState(call.ctx)?.core;
    // This instance's rules are not about the requests of another `createAuth`.
    if ((owner && owner !== core) || requirementsFor(call.path).length === 0) return call.next();
    function next({ ctx }: { ctx: Record<string, unknown> }) {
      const { user: _user, session: _session, ...others } = ctx;
      return call.next({ ctx: others });
    }
    // The cast is safe: our middleware always passes `ctx` to `next`.
    return authorize({ ...call, next: next as typeof call.next });
  };
}
