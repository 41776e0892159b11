import type { AnyTRPCRouter } from '@trpc/server';
import { ConfigError } from '../../core/errors.js';
import type { Core } from '../../core/features.js';
import { type Access, gates } from '../../core/procedures.js';
import { type Mounts, type Procedure, proceduresOf } from './mounts.js';
import { type CompiledRule, closes, implies } from './rules.js';

const checked = new WeakSet<Core>();

/** Only `assertSecured` says which router is the app's, and so what a procedure's whole path is. */
export function warnIfUnchecked(core: Core): void {
  if (checked.has(core) || !core.rules.some(closes)) return;
  core.failures.warnOnce(
    "There are `rules`, but auth.assertSecured(appRouter) has not run, so they may miss a call from a sub-router's caller or a Server Action. Call it where you make the router, and guard Server Actions with roleProcedure.",
  );
}

export function assertSecured(
  core: Core,
  mounts: Mounts,
  router: AnyTRPCRouter,
): void | Promise<void> {
  const unloaded = Object.values(router._def.lazy);
  if (unloaded.length > 0) {
    const loading = Promise.all(unloaded.map(({ load }) => load()));
    return loading.then(() => assertSecured(core, mounts, router));
  }
  checked.add(core);
  mounts.noteRoot(router);
  const procedures = proceduresOf(router);
  const faults = [
    ...procedures.flatMap(([path, procedure]) => faultOfProcedure(core, path, procedure) ?? []),
    ...core.rules.flatMap((rule) => faultOfRule(core, rule, procedures) ?? []),
  ];
  if (faults.length > 0) throw new ConfigError(`The router is not secured.\n${faults.join('\n')}`);
}

/** What the builders of this instance, or without `core` of any, demand for the procedure. */
function accessesOf(procedure: Procedure, core?: Core): Access[] {
  return procedure._def.middlewares.flatMap((middleware) => {
    const gate = gates.get(middleware);
    const counts = gate && gate.access !== 'rules-only' && (!core || gate.core === core);
    return counts ? [gate.access] : [];
  });
}

function faultOfProcedure(core: Core, path: string, procedure: Procedure): string | undefined {
  if (accessesOf(procedure).length === 0) {
    return `"${path}": build it from publicProcedure, protectedProcedure or roleProcedure.`;
  }
  const rules = core.rules.filter((rule) => closes(rule) && rule.matches(path));
  const own = accessesOf(procedure, core);
  if (rules[0] && own.length === 0) {
    return `"${path}" is built from another createAuth(), which does not have the rule "${rules[0].pattern}".`;
  }
  if (!procedure._def.experimental_caller) return undefined;
  // A bundler can give a Server Action a copy of the procedure that no router has ever held.
  const missed = rules.find(
    (rule) => !own.some((access) => typeof access !== 'string' && implies(access, rule)),
  );
  return (
    missed &&
    `"${path}" has an experimental_caller, which can run it with no path for the rule "${missed.pattern}" to match. Build it from roleProcedure, or check ctx.session.loginAt in it and take it out of the rule.`
  );
}

function faultOfRule(
  core: Core,
  rule: CompiledRule,
  procedures: [string, Procedure][],
): string | undefined {
  const matched = procedures.filter(([path]) => rule.matches(path));
  if (matched.length === 0) {
    return `The rule "${rule.pattern}" matches no procedure: correct or remove it.`;
  }
  const isAlwaysOpen = ([, procedure]: [string, Procedure]) =>
    accessesOf(procedure, core).includes('always-open');
  if (!closes(rule) || !matched.every(isAlwaysOpen)) return undefined;
  return `The rule "${rule.pattern}" matches only login, logout, me or syncSocket, which no rule can close. To turn people away, throw in getOrCreateUser.`;
}
