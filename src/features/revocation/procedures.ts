// The procedures that `authRouter` has with a session store.

import { stateOf } from '../../core/context.js';
import type { Core } from '../../core/features.js';
import { withinAllowance } from '../../core/login.js';
import { ANY_SESSION, createAuthMiddleware } from '../../core/procedures.js';
import { principalOf, type Trpc } from '../../core/router.js';
import { isObject } from '../../json.js';
import { SESSION_ID } from '../../protocol.js';
import type { RevocationFeature } from './revocation.js';

export function revocationProcedures(core: Core, t: Trpc, revocation: RevocationFeature) {
  const signedIn = t.procedure.use(createAuthMiddleware(core, ANY_SESSION));

  /** The store is given the caller's own user ID, so nobody can end another user's session. */
  async function revoke(call: { ctx: object; path: string }, sid?: string): Promise<void> {
    const state = stateOf(core, call.ctx);
    const ended = await withinAllowance(state, 'storeCalls', () =>
      revocation.revoke(principalOf(core, call).user.id, sid),
    );
    for (const id of ended) state.caller.forget(id);
  }

  return {
    listSessions: signedIn.query((call) =>
      withinAllowance(stateOf(core, call.ctx), 'storeCalls', () =>
        revocation.list(principalOf(core, call)),
      ),
    ),
    revokeSession: signedIn.input(sessionIdInput).mutation((call) => revoke(call, call.input.id)),
    logoutEverywhere: signedIn.mutation((call) => revoke(call)),
  };
}

function sessionIdInput(input: unknown): { id: string } {
  const id = isObject(input) ? input.id : undefined;
  if (typeof id === 'string' && SESSION_ID.test(id)) return { id };
  throw new Error('Expected { id } with the ID of a session.');
}
