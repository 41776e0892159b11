// The part of the redirect that loads at its first use.

import type { Core } from '../../core/features.js';
import type { LoginInput, LoginRequest } from '../../core/types.js';
import type { TokenVerifier } from '../../providers/types.js';
import type { Redirects } from './attempt.js';
import { handleCallback } from './callback.js';
import type { CallbackRequest } from './callback-route.js';
import type { RedirectSettings } from './options.js';
import { redeem } from './redeem.js';
import { createSeal } from './seal.js';
import { start } from './start.js';

export function createSteps(
  { keys, log }: Core,
  verifiers: readonly TokenVerifier[],
  settings: RedirectSettings,
) {
  const redirects: Redirects = {
    verifiers,
    settings,
    log,
    // The URL is part of the purpose, so that two apps which share a secret cannot open each other's attempts.
    states: createSeal(keys, () => `state ${settings.callbackUrl()}`),
    results: createSeal(keys, () => `result ${settings.callbackUrl()}`),
  };
  return {
    start: (input: unknown, request: LoginRequest, linkTo: string | undefined) =>
      start(redirects, input, request, linkTo),
    callback: (request: CallbackRequest) => handleCallback(redirects, request),
    redeem: (input: LoginInput, request: LoginRequest, linkTo: string | undefined) =>
      redeem(redirects, input, request, linkTo),
  };
}
