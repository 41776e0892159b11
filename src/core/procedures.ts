// The middleware behind `publicProcedure`, `protectedProcedure` and `roleProcedure`.

import type { AnyTRPCMiddlewareFunction } from '@trpc/server';
import { copyJson } from '../json.js';
import type { Caller, SessionStatus } from './caller.js';
import { stateOf } from './context.js';
import { ConfigError, isFault } from './errors.js';
import type { CallResult, Core, ProcedureCall, Requirement, Rules } from './features.js';
import { andThen } from './limits.js';
import type { Principal } from './principal.js';

/** Whom a procedure admits. */
export type Access =
  /** A session that meets the requirement, and any rule for the procedure's path. */
  | Requirement
  /** Anyone, unless a rule says otherwise. */
  | 'public'
  /** Anyone, whatever the rules say, as `login` must. */
  | 'always-open';

/** What `protectedProcedure` requires. */
export const ANY_SESSION: Requirement = {};

/** What each of our middlewares enforces, so that `assertSecured` can find procedures that have none. */
export const authMiddlewares = new WeakMap<object, { core: Core; access: Access }>();

/** Checks the caller before each call, and sets `ctx.user` and `ctx.session`. */
export function createAuthMiddleware(
  core: Core,
  access: Access,
  rules: Pick<Rules, 'requirementsFor'> | undefined = core.features.rules,
): AnyTRPCMiddlewareFunction {
  const own = typeof access === 'string' ? [] : [access];
  const followsRules = rules && access !== 'always-open';

  const middleware: AnyTRPCMiddlewareFunction = (call) => {
    const { caller, aroundCall } = stateOf(core, call.ctx);
    const requirements = followsRules ? [...own, ...rules.requirementsFor(call.path)] : own;
    const run = () => authorize(core, caller, requirements, call);
    return aroundCall ? aroundCall(call, run) : run();
  };
  authMiddlewares.set(middleware, { core, access });
  return middleware;
}

function authorize(
  core: Core,
  caller: Caller,
  requirements: Requirement[],
  call: ProcedureCall,
): CallResult {
  const { path } = call;
  const sidAtStart = caller.sid;

  function withStatus(status: SessionStatus): CallResult {
    const { token } = caller;
    if (typeof status === 'string' || !token) {
      // A public subscription would stay anonymous long after the fault has passed.
      const mustRetry = call.type === 'subscription' && isFault(status);
      if (requirements.length > 0 || mustRetry) {
        throw caller.noSessionError(typeof status === 'string' ? status : 'revoked', path);
      }
      return call.next({ ctx: { user: null, session: null } });
    }

    // While the store was asked, a socket may have passed to the next user.
    if (sidAtStart && status.sid !== sidAtStart) throw core.log.refusal('revoked', { path });
    for (const requirement of requirements) {
      const unmet = findUnmet(status, requirement);
      if (unmet) throw core.log.refusal(unmet, { path, userId: status.user.id });
    }

    const session = {
      id: status.sid,
      loginAt: status.authTime * 1000,
      expiresAt: token.exp * 1000,
    };
    const ctx = { user: copyJson(status.user), session };
    const { runGuarded } = core.features;
    if (!runGuarded) return call.next({ ctx });
    return runGuarded({ call, ctx, caller, principal: status, requirements });
  }

  // `Promise.resolve` only satisfies the compiler: either way, the result is the promise of `call.next`.
  return Promise.resolve(andThen(caller.check(), withStatus));
}

function findUnmet(
  principal: Principal,
  requirement: Requirement,
): 'role' | 'login-age' | undefined {
  if (lacksRole(principal, requirement)) return 'role';
  const { maxLoginAgeMs = Infinity } = requirement;
  return Date.now() - principal.authTime * 1000 > maxLoginAgeMs ? 'login-age' : undefined;
}

export const lacksRole = ({ user }: Principal, { roles }: Requirement): boolean =>
  roles !== undefined && !roles.some((role) => user.roles.includes(role));

/** An empty list is refused, because a reader could take it for "anyone" or for "nobody". */
export function checkRoles(where: string, roles: readonly string[] | undefined): string[] {
  const isName = (role: unknown) => typeof role === 'string' && role !== '';
  if (Array.isArray(roles) && roles.length > 0 && roles.every(isName)) return [...roles];
  throw new ConfigError(`\`${where}\` needs at least one role name, such as 'admin'.`);
}
