import type { Auth } from './auth.js';
import { authenticate } from './caller/authenticate.js';
import { withGuardSignal } from './compat/trpc-subscription-signal.js';
import { createContext } from './core/context.js';
import { CORE, type Core } from './core/features.js';
import { HttpRequest } from './core/http.js';
import { createFailures, type Failures } from './core/log.js';
import { createLogins } from './core/login.js';
import { checkOptions } from './core/options.js';
import { type Access, createGate } from './core/procedures.js';
import { createAuthRouter, type Root } from './core/router.js';
import { createTokens } from './core/tokens.js';
import type { SessionStore, User } from './core/types.js';
import { createSessions } from './features/revocation/revocation.js';
import { assertSecured, warnIfUnchecked } from './features/rules/assert-secured.js';
import { createMounts } from './features/rules/mounts.js';
import { checkRoles, compileRules } from './features/rules/rules.js';
import type { AuthOptions } from './options.js';
import { responseMeta } from './trpc/response-meta.js';

/**
 * Sets up sign-in for a tRPC server. Wrong options throw here, with the fix in the message.
 *
 * @example
 * const auth = createAuth({ secret, verifiers: [googleVerifier({ clientIds })], users });
 * createHTTPServer({ router, createContext: auth.createContext });
 */
export function createAuth<
  TClaims extends object = object,
  TStore extends SessionStore | undefined = undefined,
>(options: AuthOptions<TClaims, TStore>): Auth<UserWith<TClaims>, HasSessions<TStore>>;
export function createAuth(options: AuthOptions): Untyped {
  const core = createCore(options);
  const mounts = createMounts(core);
  const auth: Untyped & { [CORE]: Core } = {
    [CORE]: core,
    async createContext(contextOptions = {}) {
      warnIfUnchecked(core);
      mounts.noteRequest(contextOptions.info);
      return createContext(core, contextOptions);
    },
    attach(t: Root) {
      const builder = (access: Access) =>
        withGuardSignal(t.procedure.use(createGate(core, access)));
      const authRouter = createAuthRouter(core, t);
      mounts.watch(t);
      return {
        publicProcedure: builder('public'),
        protectedProcedure: builder({}),
        roleProcedure: (...roles: string[]) =>
          builder({ roles: checkRoles('roleProcedure()', roles) }),
        authRouter,
      };
    },
    authenticate: async (source) => authenticate(core, HttpRequest.from(source)),
    // The cast holds: a `Request` always gets a `Response`.
    callback: core.logins.callback as Auth['callback'],
    assertSecured: (router) => assertSecured(core, mounts, router),
    responseMeta: ({ ctx }, own) => responseMeta(core, ctx, own),
    async revokeUser(id) {
      await core.sessions.revoke(id);
    },
    jwks: core.tokens.jwks,
  };
  return auth;
}

type UserWith<TClaims> = [keyof TClaims] extends [never] ? User : User & TClaims;
type HasSessions<TStore> = [TStore] extends [undefined] ? false : true;

/** The inside works without the app's types; the signature of `createAuth` puts them back. */
type Untyped = Omit<Auth, 'attach'> & { attach(t: never): object };

function createCore(options: AuthOptions): Core {
  const settings = checkOptions(options);
  const failures: Failures = createFailures(settings.onEvent, () => tokens.secrets());
  const tokens = createTokens(settings, failures);
  const sessions = createSessions(settings, tokens, failures);
  const logins = createLogins(settings, sessions, failures);
  return { settings, failures, tokens, sessions, logins, rules: compileRules(settings.rules) };
}
