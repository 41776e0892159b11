// Start here. The core is a whole Bearer plugin: `createCore`, `attach`, and `createContext` from
// `context.ts`. It imports no feature. On the client, a tRPC link named `authLink` stores the tokens.
//
// Read the files in this order. Each imports only from those before it.
//
//   types, errors, limits, options   What an app passes in. A "person" is a provider's `BasicUser`. A
//                                    "fault" means "cannot check now", and a "refusal" means "no".
//   keys, principal, tokens          A `Principal` is a session with its user, and a `SessionToken` is
//                                    one of the JWTs that are signed for it.
//   scrub, log, http                 Errors and headers. Skim these at first.
//   sessions                         Whether the session of a valid token is still live.
//   transport, caller                An `Exchange` is a request with its response. A `Transport` reads
//                                    a `Credential` from it, and the `Caller` remembers who that is.
//   features                         `Core`, which is one instance; `RequestState`, which is what one
//                                    tRPC context hides behind `ctx.auth`; and where features join.
//   verify-person, login             From a provider's token to a session, and the logout.
//   context, procedures, router      The context factory, the middleware and `authRouter`.
//
// To "refresh" a session, or to "extend" it, is to send its next token, as each response does. The
// procedure `refresh` and `ctx.auth.refresh()` also read the user again first.

import type { TRPCRouterRecord } from '@trpc/server';
import { isObject } from '../json.js';
import type { Core, Features } from './features.js';
import { type KeyList, loadSecrets } from './keys.js';
import { createLog } from './log.js';
import { type CoreOptions, checkOptions } from './options.js';
import { type Access, ANY_SESSION, checkRoles, createAuthMiddleware } from './procedures.js';
import { coreProcedures, type Trpc } from './router.js';
import { createSessions } from './sessions.js';
import { createTokens } from './tokens.js';

export function createCore<TOptions extends CoreOptions>(
  options: TOptions,
  loadKeys: (options: TOptions) => KeyList = loadSecrets,
): Core {
  // Features need the parts below, so they are added to this object afterwards, before any request.
  const features: Features = {};
  const settings = checkOptions(options);
  const keys = loadKeys(options);
  const log = createLog(options, () => privateTextsOf(keys), features);
  const tokens = createTokens(settings, keys, features);
  const sessions = createSessions(tokens, log, features);
  return { settings, keys, log, tokens, sessions, features };
}

/** `src/auth.ts` has the same with the app's own types. */
interface Attached {
  publicProcedure: Trpc['procedure'];
  protectedProcedure: Trpc['procedure'];
  roleProcedure(...roles: string[]): Trpc['procedure'];
  authRouter: ReturnType<typeof coreProcedures>;
}

/** Makes the procedure builders and `authRouter` from the app's own `t`. */
export function attach(core: Core, t: Trpc, featureProcedures: TRPCRouterRecord = {}): Attached {
  const procedureFor = (access: Access) => t.procedure.use(createAuthMiddleware(core, access));
  return {
    publicProcedure: procedureFor('public'),
    protectedProcedure: procedureFor(ANY_SESSION),
    roleProcedure: (...roles: string[]) =>
      procedureFor({ roles: checkRoles('roleProcedure()', roles) }),
    authRouter: t.router({ ...coreProcedures(core, t), ...featureProcedures }),
  };
}

/** Where an `Auth` keeps its core. `Symbol.for`, because a bundler may load this module twice. */
export const CORE: unique symbol = Symbol.for('trpc-essentials.core');

/** The core behind the result of `createAuth`, for the other entry points. */
export function coreOf(auth: unknown): Core | undefined {
  // The cast is safe: only `createAuth` writes this key.
  return isObject(auth) && CORE in auth ? (auth[CORE] as Core) : undefined;
}

/** The texts that no log may show. */
function privateTextsOf(keys: KeyList): string[] {
  try {
    return keys().flatMap(({ privateText }) => privateText ?? []);
  } catch {
    // The keys are themselves the fault that is being logged, and its message quotes none of them.
    return [];
  }
}
