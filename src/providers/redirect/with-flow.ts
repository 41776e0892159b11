import type {
  BasicUser,
  CodeFlow,
  FailedCheck,
  TokenVerifier,
  Verdict,
  VerifyOptions,
} from '../../core/types.js';

/**
 * Gives a verifier its redirect. An app can wrap `verifyToken` in a rule of its own, and that rule must
 * have the last word here too. So the flow first finds the person by itself, UserInfo and all, and then
 * presents the token to the verifier as the app has listed it, which for that moment gives this person.
 */
export function withFlow(verifier: TokenVerifier, load: () => Promise<CodeFlow>): TokenVerifier {
  /** One entry for each sign-in that is being presented. Two can have the same token, as on GitHub. */
  const presented = new Set<{ token: string; nonce: string; person: BasicUser }>();

  /** A wrapper may drop the options. If it passes them on, the attempt's secret nonce must be in them. */
  function findPresented(token: string, options: VerifyOptions = {}): BasicUser | undefined {
    for (const entry of presented) {
      const isSameAttempt = !('nonce' in options) || options.nonce === entry.nonce;
      if (entry.token === token && isSameAttempt) return entry.person;
    }
    return undefined;
  }

  async function verifyAlone(token: string, nonce: string): Promise<Verdict> {
    let failed: FailedCheck | undefined;
    const onRefusal = (reason: FailedCheck) => {
      failed = reason;
    };
    const person = await verifier.verifyToken(token, { nonce, onRefusal });
    return person ? { person } : { failed };
  }

  const redeemWith =
    (flow: CodeFlow): CodeFlow['redeem'] =>
    async (request, answer, verifyAsListed, onTokens) => {
      const verify = (token: string) => verifyAlone(token, request.nonce);
      const verdict = await flow.redeem(request, answer, verify, onTokens);
      const tokens = verdict.person?.tokens;
      if (!verdict.person || !tokens) return verdict;
      const token = tokens.idToken ?? tokens.accessToken;
      const entry = { token, nonce: request.nonce, person: verdict.person };
      presented.add(entry);
      const ruled = await verifyAsListed(token).finally(() => presented.delete(entry));
      return ruled.person ? { person: { ...ruled.person, tokens } } : ruled;
    };

  return {
    name: verifier.name,
    verifyToken: async (token, options) =>
      findPresented(token, options) ?? verifier.verifyToken(token, options),
    async codeFlow() {
      const flow = await load();
      return { authorizationUrl: flow.authorizationUrl, redeem: redeemWith(flow) };
    },
  };
}
