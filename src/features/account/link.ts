// `authRouter.link`: adds a further provider to the account of a signed-in user.

import { stateOf } from '../../core/context.js';
import { badRequest } from '../../core/errors.js';
import type { Core, RequestState, Requirement } from '../../core/features.js';
import { callUsers, withinAllowance } from '../../core/login.js';
import type { Principal } from '../../core/principal.js';
import { createAuthMiddleware } from '../../core/procedures.js';
import { principalOf, type Trpc, uncheckedInput } from '../../core/router.js';
import { loginRequestOf, parseLoginInput, verifyPerson } from '../../core/verify-person.js';

export function assertCanLink({ settings }: Core): void {
  if (settings.users.linkIdentity) return;
  throw badRequest('`link` needs `users.linkIdentity`. Add it to your UsersService.');
}

export const linkProcedures = (core: Core, t: Trpc, recentLogin: Requirement) => ({
  link: t.procedure
    .use(createAuthMiddleware(core, recentLogin))
    .input(uncheckedInput)
    .mutation((call) => {
      const state = stateOf(core, call.ctx);
      return withinAllowance(state, 'logins', () => link(state, principalOf(core, call), call));
    }),
});

async function link(
  { core, caller }: RequestState,
  principal: Principal,
  call: { path: string; input: unknown },
): Promise<void> {
  const userId = principal.user.id;
  const input = await parseLoginInput(call.input);
  assertCanLink(core);
  const person = await verifyPerson(core, input, loginRequestOf(caller), userId);
  // This comes last, since a provider can take seconds, and the session may be revoked meanwhile.
  await caller.checkUncached(principal, call.path);
  const linkIdentity = () => core.settings.users.linkIdentity?.(userId, person);
  const isLinked = await callUsers(core, { input, person, userId }, linkIdentity);
  if (!isLinked) throw core.log.refusal('identity-taken', { userId });
  core.log.event({ type: 'link', userId, identityProvider: person.identityProvider });
}
