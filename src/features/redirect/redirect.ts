// The `redirect` option: the authorization code flow (RFC 6749, section 4.1), in three steps that any
// instance can take: `start.ts`, `callback.ts` and `redeem.ts`. What one step must tell the next
// travels encrypted, so the server stores nothing. The steps load at their first use.

import type { TRPCRouterRecord } from '@trpc/server';
import { stateOf } from '../../core/context.js';
import { assertConfig, badRequest } from '../../core/errors.js';
import type { Core, Features, Requirement, SignInMethod } from '../../core/features.js';
import { HttpRequest } from '../../core/http.js';
import { withinAllowance } from '../../core/login.js';
import { once } from '../../core/options.js';
import { createAuthMiddleware } from '../../core/procedures.js';
import { principalOf, type Trpc, uncheckedInput } from '../../core/router.js';
import { loginRequestOf } from '../../core/verify-person.js';
import { SEALED_PREFIX, START_LINK, START_SIGN_IN, START_SIGN_OUT } from '../../protocol.js';
import type { TokenVerifier } from '../../providers/types.js';
import { assertCanLink } from '../account/link.js';
import { checkRedirect, type RedirectOptions } from './options.js';

const REDIRECT_IS_OFF = 'Sign-in by redirect is off. Give createAuth the `redirect` option.';

interface RedirectFeature
  extends SignInMethod,
    Required<Pick<Features, 'afterLogin' | 'beginSignIn'>> {
  procedures(t: Trpc, recentLogin: Requirement): TRPCRouterRecord;
  /** `auth.callback`. */
  callback(request: unknown, response?: unknown): Promise<Response | undefined>;
  /** `auth.signIn`. */
  signIn(request: Request, options: unknown): Promise<Response>;
}

/** Without `options` it adds no procedure, and only explains that the redirect is off. */
export function createRedirect(
  core: Core,
  verifiers: readonly TokenVerifier[],
  options: RedirectOptions | undefined,
): RedirectFeature {
  const settings = options ? checkRedirect(options) : undefined;
  const loadSteps = once(async () => {
    if (!settings) throw badRequest(REDIRECT_IS_OFF);
    const { createSteps } = await import('./steps.js');
    return createSteps(core, verifiers, settings);
  });

  function start(call: { ctx: object; path: string; input: unknown }, linkTo?: string) {
    const state = stateOf(core, call.ctx);
    return withinAllowance(state, 'logins', async () => {
      if (linkTo !== undefined) assertCanLink(core);
      return (await loadSteps()).start(call.input, loginRequestOf(state.caller), linkTo);
    });
  }

  async function loadServerSignIn() {
    assertConfig(settings !== undefined, REDIRECT_IS_OFF);
    assertConfig(
      core.features.cookies !== undefined,
      'A sign-in with no script can keep its session only in a cookie. Pass `cookie: true` to createAuth and createTokenStore.',
    );
    return loadSteps();
  }

  return {
    recognises: ({ token }) => token.startsWith(SEALED_PREFIX),
    verify: async (input, request, linkTo) => (await loadSteps()).redeem(input, request, linkTo),
    beginSignIn: async (request, given) => (await loadServerSignIn()).beginSignIn(request, given),
    signIn: async (request, given) =>
      (await loadServerSignIn()).signIn(HttpRequest.from(request), given),

    afterLogin(login) {
      if (!settings || !login.person.tokens?.idToken) return undefined;
      return loadSteps().then((steps) => steps.keepIdToken(login));
    },

    procedures(t, recentLogin): TRPCRouterRecord {
      if (!settings) return {};
      const open = t.procedure.use(createAuthMiddleware(core, 'always-open'));
      const recentlySignedIn = t.procedure.use(createAuthMiddleware(core, recentLogin));
      return {
        [START_SIGN_IN]: open.input(uncheckedInput).mutation((call) => start(call)),
        [START_LINK]: recentlySignedIn
          .input(uncheckedInput)
          .mutation((call) => start(call, principalOf(core, call).user.id)),
        [START_SIGN_OUT]: open.input(uncheckedInput).mutation(({ ctx, input }) => {
          const state = stateOf(core, ctx);
          return withinAllowance(state, 'logins', async () =>
            (await loadSteps()).startSignOut(state.caller, input),
          );
        }),
      };
    },

    async callback(request, response) {
      const { serveCallback } = await import('./callback-route.js');
      if (settings) return serveCallback(request, response, (await loadSteps()).callback);
      core.log.warnOnce(`auth.callback has got a request. ${REDIRECT_IS_OFF}`);
      return serveCallback(request, response, async () => ({ status: 404, text: REDIRECT_IS_OFF }));
    },
  };
}
