// Sign-in by redirect, in three steps that any instance can take: `start.ts`, `callback.ts` and
// `redeem.ts`. What one step must tell the next travels sealed, so the server stores nothing.

import { loadKeys } from '../../core/keys.js';
import type { Failures } from '../../core/log.js';
import type { Settings } from '../../core/options.js';
import type { LoginInput } from '../../login/verify-person.js';
import type { LoginRequest } from '../../options.js';
import type { Flow } from './attempt.js';
import { answerCallback } from './callback.js';
import type { CallbackRequest } from './callback-route.js';
import type { RedirectSettings } from './options.js';
import { redeem } from './redeem.js';
import { createSeal } from './seal.js';
import { start } from './start.js';

export type Redirects = ReturnType<typeof createRedirects>;

export function createRedirects(
  settings: Settings,
  redirect: RedirectSettings,
  failures: Failures,
) {
  const keys = loadKeys(settings);
  const flow: Flow = {
    settings,
    redirect,
    failures,
    // With the URL, so that two apps which share a secret cannot open each other's attempts.
    states: createSeal(keys, () => `state ${redirect.callbackUrl()}`),
    results: createSeal(keys, () => `result ${redirect.callbackUrl()}`),
  };
  return {
    start: (input: unknown, request: LoginRequest, linkTo: string | undefined) =>
      start(flow, input, request, linkTo),
    answer: (request: CallbackRequest) => answerCallback(flow, request),
    redeem: (input: LoginInput, request: LoginRequest, linkTo: string | undefined) =>
      redeem(flow, input, request, linkTo),
  };
}
