import type { Auth } from './auth.js';
import { authenticate } from './caller/authenticate.js';
import type { AuthOptions } from './config/options.js';
import { checkOptions } from './config/settings.js';
import { CORE, type Core } from './core.js';
import { createFailures, type Failures } from './failures.js';
import { HttpRequest } from './http/request.js';
import { createLogins } from './login/login.js';
import { checkRoles, compileRules } from './session/rules.js';
import { createSessions } from './session/sessions.js';
import { createTokens } from './token/tokens.js';
import { assertSecured, warnIfUnchecked } from './trpc/assert-secured.js';
import { createContext } from './trpc/context.js';
import { type Access, createGate } from './trpc/gate.js';
import { withGuardSignal } from './trpc/guard-signal.js';
import { createMounts } from './trpc/mounts.js';
import { responseMeta } from './trpc/response-meta.js';
import { createAuthRouter, type Root } from './trpc/router.js';
import type { SessionStore, User } from './types.js';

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
