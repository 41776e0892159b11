import type { AnyTRPCMiddlewareFunction } from '@trpc/server';
import { admit } from '../caller/admit.js';
import { GUARD_SIGNAL } from '../compat/trpc-subscription-signal.js';
import { closes, type Demand } from '../features/rules/rules.js';
import { createGuard } from '../features/streams/guard.js';
import { guardResponse, guardStream, isAsyncIterable } from '../features/streams/streams.js';
import { copyJson } from '../json.js';
import { belongsToAnother, partsOf } from '../trpc/request-auth.js';
import type { Caller } from './caller.js';
import type { Core } from './features.js';

/** Whom a procedure admits, before any rule. */
export type Access =
  /** A session that meets the demand. */
  | Demand
  /** Anyone, unless a rule says otherwise. */
  | 'public'
  /** Anyone, whatever the rules say, as `login` must. */
  | 'always-open'
  /** For a procedure built from none of our builders: as `'public'`, but its context stays as it is. */
  | 'rules-only';

/** What is behind each of our middlewares. */
export const gates = new WeakMap<object, { core: Core; access: Access }>();

type Call = Parameters<AnyTRPCMiddlewareFunction>[0];

/**
 * The middleware that checks the caller before each call, and sets `ctx.user` and `ctx.session`.
 * `pathsFor` gives the paths whose rules apply to a call, from the path that tRPC reports.
 */
export function createGate(
  core: Core,
  access: Access,
  pathsFor = (reported: string): string[] => [reported],
): AnyTRPCMiddlewareFunction {
  const own = typeof access === 'string' ? [] : [access];
  const rules = access === 'always-open' ? [] : core.rules.filter(closes);

  function demandsFor(reported: string): Demand[] {
    if (rules.length === 0) return own;
    const paths = pathsFor(reported);
    return [...own, ...rules.filter((rule) => paths.some(rule.matches))];
  }

  const gate: AnyTRPCMiddlewareFunction = (call) => {
    const demands = demandsFor(call.path);
    if (access === 'rules-only' && (demands.length === 0 || belongsToAnother(core, call.ctx))) {
      return call.next();
    }
    const { caller, socket, onAdapterCall } = partsOf(core, call.ctx);
    // An adapter gives each call a signal, and a server-side caller by default does not.
    if (call.signal) onAdapterCall?.();
    const pass = () => passGate(caller, access, demands, call);
    return socket ? socket.run(pass) : pass();
  };
  gates.set(gate, { core, access });
  return gate;
}

async function passGate(caller: Caller, access: Access, demands: Demand[], call: Call) {
  const { path, type, signal, next } = call;
  const admission = await admit(caller, demands, call);
  if (!admission) return next({ ctx: { user: null, session: null } });

  const { identity, expiresAt } = admission;
  const session = { id: identity.sid, loginAt: identity.authTime * 1000, expiresAt };
  const ctx = access === 'rules-only' ? {} : { user: copyJson(identity.user), session };
  const open = { path, sid: identity.sid, demands, signal };
  if (type !== 'subscription') {
    const result = await next({ ctx });
    if (!result.ok || !isAsyncIterable(result.data)) return result;
    return { ...result, data: guardResponse(caller.outlastingToken(identity), open, result.data) };
  }

  const guard = createGuard(caller, open);
  const result = await next({ ctx: { ...ctx, [GUARD_SIGNAL]: guard.signal } });
  if (result.ok) return { ...result, data: guardStream(guard, result.data) };
  guard.close();
  if (guard.failure) throw guard.failure;
  return result;
}
