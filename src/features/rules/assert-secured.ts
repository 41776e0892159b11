// `auth.assertSecured`: finds procedures that nothing protects, and rules that cannot take effect.

import type { AnyTRPCRouter } from '@trpc/server';
import {
  hasOwnCaller,
  lazyRoutersOf,
  middlewaresOf,
  type Procedure,
  proceduresOf,
} from '../../compat/trpc-routers.js';
import { ConfigError } from '../../core/errors.js';
import type { Core, Requirement } from '../../core/features.js';
import { type Access, authMiddlewares } from '../../core/procedures.js';
import type { Mounts } from './mounts.js';
import { type CompiledRule, restricts } from './patterns.js';

export function assertSecured(
  core: Core,
  rules: CompiledRule[],
  mounts: Mounts,
  router: AnyTRPCRouter,
): void | Promise<void> {
  const unloaded = lazyRoutersOf(router);
  if (unloaded.length > 0) {
    const loading = Promise.all(unloaded.map(({ load }) => load()));
    return loading.then(() => assertSecured(core, rules, mounts, router));
  }
  mounts.learnRoot(router);
  const procedures = proceduresOf(router);
  const problems = [
    ...procedures.flatMap(
      ([path, procedure]) => checkProcedure(core, rules, path, procedure) ?? [],
    ),
    ...rules.flatMap((rule) => checkRule(core, rule, procedures) ?? []),
  ];
  if (problems.length > 0)
    throw new ConfigError(`The router is not secured.\n${problems.join('\n')}`);
}

/** What the procedure's middlewares enforce: those of one `createAuth` instance, or without `core` of any. */
function accessesOf(procedure: Procedure, core?: Core): Access[] {
  return middlewaresOf(procedure).flatMap((middleware) => {
    const ours = authMiddlewares.get(middleware);
    return ours && (!core || ours.core === core) ? [ours.access] : [];
  });
}

function checkProcedure(
  core: Core,
  allRules: CompiledRule[],
  path: string,
  procedure: Procedure,
): string | undefined {
  if (accessesOf(procedure).length === 0) {
    return `"${path}": build it from publicProcedure, protectedProcedure or roleProcedure.`;
  }
  const rules = allRules.filter((rule) => restricts(rule) && rule.matches(path));
  const own = accessesOf(procedure, core);
  if (rules[0] && own.length === 0) {
    return `"${path}" is built from another createAuth(), which does not have the rule "${rules[0].pattern}".`;
  }
  if (!hasOwnCaller(procedure)) return undefined;
  // A bundler can give a Server Action a copy of the procedure that was never in any router.
  const missed = rules.find(
    (rule) => !own.some((access) => typeof access !== 'string' && implies(access, rule)),
  );
  return (
    missed &&
    `"${path}" has an experimental_caller, which can run it with no path for the rule "${missed.pattern}" to match. Build it from roleProcedure, or check ctx.session.loginAt in it and take it out of the rule.`
  );
}

/** Whether everyone who meets the first requirement also meets the second. */
const implies = (first: Requirement, { roles, maxLoginAgeMs = Infinity }: Requirement): boolean =>
  (!roles || first.roles?.every((role) => roles.includes(role)) === true) &&
  (first.maxLoginAgeMs ?? Infinity) <= maxLoginAgeMs;

function checkRule(
  core: Core,
  rule: CompiledRule,
  procedures: [string, Procedure][],
): string | undefined {
  const matched = procedures.filter(([path]) => rule.matches(path));
  if (matched.length === 0)
    return `The rule "${rule.pattern}" matches no procedure: correct or remove it.`;
  const isAlwaysOpen = ([, procedure]: [string, Procedure]) =>
    accessesOf(procedure, core).includes('always-open');
  if (!restricts(rule) || !matched.every(isAlwaysOpen)) return undefined;
  return `The rule "${rule.pattern}" matches only login, logout, me or syncSocket, which no rule can close. To turn people away, throw in getOrCreateUser.`;
}
