// The `rules` option: what a procedure requires, by its path. Also `auth.assertSecured`.

import type { AnyTRPCRouter } from '@trpc/server';
import type { Core, Rules } from '../../core/features.js';
import { assertSecured } from './assert-secured.js';
import { createMounts, type Mounts } from './mounts.js';
import { compileRules, type Rule, restricts } from './patterns.js';

interface RulesFeature extends Rules {
  isEmpty: boolean;
  watchRouters: Mounts['watch'];
  assertSecured(router: AnyTRPCRouter): void | Promise<void>;
}

export function createRules(core: Core, options: Record<string, Rule> | undefined): RulesFeature {
  const rules = compileRules(options);
  const restricting = rules.filter(restricts);
  const mounts = createMounts(core, restricting);
  return {
    requirementsFor: (path) => restricting.filter((rule) => rule.matches(path)),
    // A request extends the session unless each of its calls is under a rule with `refresh: false`.
    extendsSession: (paths) =>
      paths.some((path) => rules.every((rule) => rule.refresh || !rule.matches(path))),
    canSkipRefresh: rules.some((rule) => !rule.refresh),
    onContext: mounts.learnRequest,
    isEmpty: rules.length === 0,
    watchRouters: mounts.watch,
    assertSecured: (router) => assertSecured(core, rules, mounts, router),
  };
}
