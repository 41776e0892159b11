// Adds sign-in by redirect to a verifier. The flow itself, and oauth4webapi, load at first use.

import type { BasicUser, FailedCheck, VerifierResult, VerifyOptions } from '../../core/types.js';
import type { CodeFlow, TokenVerifier } from '../types.js';
import type { OAuthClient } from './client.js';
import type { CodeFlowProvider } from './provider.js';

interface PendingSignIn {
  token: string;
  nonce: string;
  person: BasicUser;
}

/**
 * An app can wrap a verifier's `verifyToken` in a rule of its own, and that rule must apply to
 * redirects too. So a redirect first identifies the person, and then calls the app's wrapper with the
 * provider's token. During that call, the inner `verifyToken` returns that person for that token.
 */
export function withCodeFlow(
  verifier: TokenVerifier,
  client: OAuthClient,
  provider: CodeFlowProvider,
): TokenVerifier {
  // Not a map by token, because GitHub can return the same token for two sign-ins.
  const pendingSignIns = new Set<PendingSignIn>();

  /** A wrapper may drop the options. If it passes them on, they must have this sign-in's nonce. */
  function findPendingPerson(token: string, options: VerifyOptions = {}): BasicUser | undefined {
    for (const pending of pendingSignIns) {
      const isSameSignIn = !('nonce' in options) || options.nonce === pending.nonce;
      if (pending.token === token && isSameSignIn) return pending.person;
    }
    return undefined;
  }

  async function verifyWithoutWrapper(token: string, nonce: string): Promise<VerifierResult> {
    let failed: FailedCheck | undefined;
    const onRefusal = (reason: FailedCheck) => {
      failed = reason;
    };
    const person = await verifier.verifyToken(token, { nonce, onRefusal });
    return person ? { person } : { failed };
  }

  async function codeFlow(): Promise<CodeFlow> {
    const { createCodeFlow } = await import('./flow.js');
    const flow = createCodeFlow(client, provider);
    return {
      ...flow,
      async redeem(request, response, verifyWithWrapper, onTokens) {
        const { nonce } = request;
        const verifyToken = (token: string) => verifyWithoutWrapper(token, nonce);
        const identified = await flow.redeem(request, response, verifyToken, onTokens);
        const { person } = identified;
        if (!person?.tokens) return identified;

        const { tokens } = person;
        const pending = { token: tokens.idToken ?? tokens.accessToken, nonce, person };
        pendingSignIns.add(pending);
        try {
          const result = await verifyWithWrapper(pending.token);
          return result.person ? { person: { ...result.person, tokens } } : result;
        } finally {
          pendingSignIns.delete(pending);
        }
      },
    };
  }

  return {
    name: verifier.name,
    verifyToken: async (token, options) =>
      findPendingPerson(token, options) ?? verifier.verifyToken(token, options),
    codeFlow,
  };
}
