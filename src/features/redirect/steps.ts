// The part of the redirect that loads at its first use.

import { createSeal } from '../../common/seal.js';
import type { Caller } from '../../core/caller.js';
import { isTRPCError } from '../../core/errors.js';
import type { Core, FinishedLogin } from '../../core/features.js';
import type { HttpRequest } from '../../core/http.js';
import type { LoginInput, LoginRequest } from '../../core/types.js';
import type { TokenVerifier } from '../../providers/types.js';
import type { Redirects } from './attempt.js';
import { handleCallback } from './callback.js';
import { type CallbackRequest, toResponse } from './callback-route.js';
import type { RedirectSettings } from './options.js';
import { redeem } from './redeem.js';
import { beginSignIn } from './server-sign-in.js';
import { keepIdToken, startSignOut } from './sign-out.js';
import { start } from './start.js';

export function createSteps(
  core: Core,
  verifiers: readonly TokenVerifier[],
  settings: RedirectSettings,
) {
  const { keys, log } = core;
  // The URL is part of the purpose, so that two apps which share a secret cannot open each other's values.
  const sealFor: Redirects['sealFor'] = (kind, { shared }) =>
    createSeal(
      keys,
      () => `${kind} ${settings.callbackUrl()}`,
      shared ? settings.secret : undefined,
    );
  const results: Redirects['results'] = sealFor('result', { shared: true });
  const redirects: Redirects = { core, verifiers, settings, log, results, sealFor };

  /** A lazy setting throws at its first use. The operator gets that error, and the client a plain one. */
  function hideSettings(error: unknown): never {
    throw log.clientError('redirect', error);
  }

  async function signIn(request: HttpRequest, options: unknown): Promise<Response> {
    try {
      const { url, cookies } = await beginSignIn(redirects, request, options).catch(hideSettings);
      return toResponse({ status: 303, location: url, cookies });
    } catch (error) {
      if (!isTRPCError(error)) throw error;
      if (error.code === 'SERVICE_UNAVAILABLE')
        return toResponse({ status: 503, text: error.message });
      if (error.code !== 'BAD_REQUEST') throw error;
      // The options often come from a link's query, so anyone can make them wrong.
      return toResponse({ status: 400, text: error.message });
    }
  }

  return {
    start: (input: unknown, request: LoginRequest, linkTo: string | undefined) =>
      start(redirects, input, request, linkTo).catch(hideSettings),
    callback: (request: CallbackRequest) => handleCallback(redirects, request),
    redeem: (input: LoginInput, request: LoginRequest, linkTo: string | undefined) =>
      redeem(redirects, input, request, linkTo),
    signIn,
    beginSignIn: (request: HttpRequest, options: unknown) =>
      beginSignIn(redirects, request, options).catch(hideSettings),
    keepIdToken: (login: FinishedLogin) => keepIdToken(redirects, login),
    startSignOut: (caller: Caller, input: unknown) =>
      startSignOut(redirects, caller, input).catch(hideSettings),
  };
}
