// The procedures that every `authRouter` has: login, logout, me and refresh.

import type { TRPCRootObject } from '@trpc/server';
import { isObject } from '../json.js';
import { type RenewalOutcome, USUAL_PREFIXES } from '../protocol.js';
import { userOf } from './caller.js';
import { stateOf } from './context.js';
import type { Core, RequestState } from './features.js';
import { isRefreshDue, logIn, logOut, refreshSession, withinAllowance } from './login.js';
import type { Principal } from './principal.js';
import { ANY_SESSION, createAuthMiddleware } from './procedures.js';
import type { LoginResult } from './types.js';

/** The app's `t`, without the app's own types. */
export type Trpc = TRPCRootObject<object, object, object>;

const MAX_PATH_LENGTH = 500;

export function coreProcedures(core: Core, t: Trpc) {
  const open = t.procedure.use(createAuthMiddleware(core, 'always-open'));
  const signedIn = t.procedure.use(createAuthMiddleware(core, ANY_SESSION));
  // Older versions of tRPC fail to parse the empty body that `httpLink` sends when there is no input.
  const allowEmptyBody = t.middleware(({ next, getRawInput }) =>
    next({ getRawInput: () => getRawInput().catch(() => null) }),
  );

  return {
    login: open.input(uncheckedInput).mutation(async ({ ctx, input, path }) => {
      const result = await logIn(stateOf(core, ctx), input, 'login');
      return isUsualPath(path) ? result : { ...result, path };
    }),

    logout: open
      .use(allowEmptyBody)
      .input(optionalTokenInput)
      .mutation(async ({ ctx, input, path }) => {
        await logOut(stateOf(core, ctx), input.token);
        return isUsualPath(path) ? undefined : { path };
      }),

    me: open.query(async ({ ctx }) => userOf(await stateOf(core, ctx).caller.check())),

    refresh: signedIn
      .use(allowEmptyBody)
      .input(uncheckedInput)
      .mutation((call) => {
        const state = stateOf(core, call.ctx);
        const after = isObject(call.input) ? call.input.after : undefined;
        const isRenewal = typeof after === 'string' && after.length <= MAX_PATH_LENGTH;
        return withinAllowance(state, 'storeCalls', async () => {
          const principal = principalOf(core, call);
          if (isRenewal) return renewAfter(after, state, principal);
          // The usual case: read the user again, and issue a token that describes them as they are now.
          return refreshSession(
            state.caller,
            await state.caller.checkUncached(principal, call.path),
          );
        });
      }),
  };
}

/**
 * `authLink` calls `refresh` with `after` when a call to that path has brought no token, as when CORS
 * hides the header. It gets a token only if that response should have had one.
 */
async function renewAfter(
  path: string,
  { core, caller }: RequestState,
  principal: Principal,
): Promise<Partial<LoginResult> & { renewal: RenewalOutcome }> {
  if (core.features.rules?.extendsSession([path]) === false) return { renewal: 'not-earned' };
  if (!isRefreshDue(caller)) return { renewal: 'not-due' };
  return { ...(await refreshSession(caller, principal)), renewal: 'extended' };
}

/** The session that a protected call was admitted in. Throws if another call has changed it since. */
export function principalOf(core: Core, { ctx, path }: { ctx: object; path: string }): Principal {
  const { principal } = stateOf(core, ctx).caller;
  const session = 'session' in ctx ? ctx.session : undefined;
  if (principal && isObject(session) && principal.sid === session.id) return principal;
  throw core.log.refusal('revoked', { path });
}

/** `authLink` looks for `authRouter` at these paths. Anywhere else, `login` and `logout` report theirs. */
const isUsualPath = (path: string): boolean =>
  USUAL_PREFIXES.includes(path.slice(0, path.lastIndexOf('.') + 1));

// These input parsers are synchronous. If they waited, a logout could overtake the login before it.

/** For an input that the resolver checks. */
export const uncheckedInput = (input: unknown): unknown => input;

export function optionalTokenInput(input: unknown): { token?: string | undefined } {
  const given = input ?? {};
  const token = isObject(given) ? given.token : null;
  if (token === undefined || typeof token === 'string') return { token };
  throw new Error('Expected nothing, or { token }.');
}
