// `accountRouter`: the procedures behind a settings page. Each acts only on the caller's own user.

import { type AnyTRPCRouter, TRPCError } from '@trpc/server';
import { readIdentityName } from '../../common/identity-name.js';
import { stateOf } from '../../core/context.js';
import { badRequest } from '../../core/errors.js';
import type { Core, Requirement } from '../../core/features.js';
import { callUsers, withinAllowance } from '../../core/login.js';
import type { Principal } from '../../core/principal.js';
import { ANY_SESSION, createAuthMiddleware } from '../../core/procedures.js';
import { principalOf, type Trpc } from '../../core/router.js';
import { isObject } from '../../json.js';
import type { EndedSession } from '../../protocol.js';
import type { AccountUsersService, Identity } from './types.js';

const MAX_ID_LENGTH = 2000;

interface Call {
  ctx: object;
  path: string;
}

interface AccountParts {
  recentLogin: Requirement;
  /** Calls `deleteUser`, and ends all of that user's sessions if it succeeds. */
  aroundDeletion(principal: Principal, deleteUser: () => unknown): Promise<void>;
}

export function accountRouter(core: Core, t: Trpc, parts: AccountParts): AnyTRPCRouter {
  const signedIn = t.procedure.use(createAuthMiddleware(core, ANY_SESSION));
  const recentlySignedIn = t.procedure.use(createAuthMiddleware(core, parts.recentLogin));
  return t.router({
    identities: signedIn.query((call) =>
      withinAllowance(stateOf(core, call.ctx), 'storeCalls', () => listIdentities(core, call)),
    ),
    rename: signedIn
      .input((input) => ({
        ...identityIdInput(input),
        name: readIdentityName(isObject(input) && input.name),
      }))
      .mutation((call) =>
        withinAllowance(stateOf(core, call.ctx), 'storeCalls', () =>
          rename(core, call, call.input),
        ),
      ),
    unlink: recentlySignedIn
      .input(identityIdInput)
      .mutation((call) =>
        withinAllowance(stateOf(core, call.ctx), 'logins', () => unlink(core, call, call.input.id)),
      ),
    delete: recentlySignedIn.mutation((call) =>
      withinAllowance(stateOf(core, call.ctx), 'logins', () => deleteUser(core, call, parts)),
    ),
  });
}

/** Returns the app's `users`, or throws an error that names the method which it lacks. */
function usersWith({ settings }: Core, method: keyof AccountUsersService, { path }: Call) {
  const users: AccountUsersService = settings.users;
  if (typeof users[method] === 'function') return users;
  throw badRequest(`\`${path}\` needs \`users.${method}\`. Add it to your UsersService.`);
}

/** Asks the session store itself, since a session that another instance has revoked must change nothing. */
const checkedSession = (core: Core, call: Call) =>
  stateOf(core, call.ctx).caller.checkUncached(principalOf(core, call), call.path);

async function listIdentities(core: Core, call: Call): Promise<Identity[]> {
  const users = usersWith(core, 'listIdentities', call);
  const userId = principalOf(core, call).user.id;
  return callUsers(core, { userId }, async () => {
    const identities = (await users.listIdentities?.(userId)) ?? [];
    // The app's service may return whole rows, with tokens in them.
    return identities.map(({ id, identityProvider, email, name }) => ({
      id,
      identityProvider,
      ...(email !== undefined && { email }),
      ...(name !== undefined && { name }),
    }));
  });
}

async function rename(
  core: Core,
  call: Call,
  { id, name }: { id: string; name: string | null },
): Promise<void> {
  const users = usersWith(core, 'renameIdentity', call);
  const userId = principalOf(core, call).user.id;
  if (await callUsers(core, { userId }, () => users.renameIdentity?.(userId, id, name))) return;
  throw new TRPCError({ code: 'NOT_FOUND', message: 'Your account has no such passkey.' });
}

async function unlink(core: Core, call: Call, id: string): Promise<void> {
  const users = usersWith(core, 'unlinkIdentity', call);
  const userId = (await checkedSession(core, call)).user.id;
  const providers = core.settings.verifiers.map(({ name }) => name);
  const outcome = await callUsers(core, { userId }, () =>
    users.unlinkIdentity?.(userId, id, providers),
  );
  if (outcome === 'removed') return;
  throw outcome === 'last'
    ? new TRPCError({ code: 'CONFLICT', message: 'This is your last way in. Add another first.' })
    : new TRPCError({ code: 'NOT_FOUND', message: 'Your account has no such identity.' });
}

async function deleteUser(core: Core, call: Call, parts: AccountParts): Promise<EndedSession> {
  const users = usersWith(core, 'deleteUser', call);
  const principal = await checkedSession(core, call);
  const { sid, user } = principal;
  // All of it is inside this call, so that the sessions also end if the app answers after the timeout.
  await callUsers(core, { userId: user.id }, () =>
    parts.aroundDeletion(principal, () => users.deleteUser?.(user.id)),
  );
  stateOf(core, call.ctx).caller.forget(sid);
  return { endedSession: sid };
}

function identityIdInput(input: unknown): { id: string } {
  const id = isObject(input) ? input.id : undefined;
  if (typeof id === 'string' && id.length <= MAX_ID_LENGTH) return { id };
  throw new Error('Expected { id } with the ID of an identity.');
}
