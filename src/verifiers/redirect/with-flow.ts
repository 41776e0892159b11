import type { BasicUser, CodeFlow, FailedCheck, TokenVerifier, Verdict } from '../../types.js';

/**
 * Gives a verifier its redirect. An app can wrap `verifyToken` in a rule of its own, and that rule must
 * have the last word here too. So the flow first finds the person by itself, UserInfo and all, and then
 * presents the token to the verifier as the app has listed it, which for that moment gives this person.
 */
export function withFlow(verifier: TokenVerifier, load: () => Promise<CodeFlow>): TokenVerifier {
  /** By the provider's token, which no client has seen. An entry lasts for one call. */
  const found = new Map<string, BasicUser>();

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
      found.set(token, verdict.person);
      const ruled = await verifyAsListed(token).finally(() => found.delete(token));
      return ruled.person ? { person: { ...ruled.person, tokens } } : ruled;
    };

  return {
    name: verifier.name,
    verifyToken: async (token, options) => found.get(token) ?? verifier.verifyToken(token, options),
    async codeFlow() {
      const flow = await load();
      return { authorizationUrl: flow.authorizationUrl, redeem: redeemWith(flow) };
    },
  };
}
