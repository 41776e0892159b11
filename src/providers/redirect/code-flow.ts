import { sha256Base64Url, sha256Hex } from '../../common/sha256.js';
import type {
  Awaitable,
  CodeAnswer,
  CodeFlow,
  CodeRequest,
  FailedCheck,
  ProviderTokens,
  Verdict,
} from '../../core/types.js';
import { quote } from '../refusal.js';
import { exchangeCode, type TokenEndpoint } from './exchange.js';
import type { Client } from './options.js';

/** Where a provider is, and how it wants to be spoken to. */
export interface Server extends TokenEndpoint {
  authorizationUrl: string;
  /** Whether an answer's `iss` names this provider (RFC 9207). */
  isIssuer(iss: string): boolean;
  /** Whether the provider has promised an `iss` in each answer. */
  alwaysSendsIss?: boolean;
}

/** What is at hand once the code has been exchanged. */
export interface Grant {
  tokens: ProviderTokens;
  request: CodeRequest;
  answer: CodeAnswer;
  /** The verifier's own check, which gives the same person as a login with that token would. */
  verifyToken(token: string): Promise<Verdict>;
}

/** What sets one provider's redirect apart. */
export interface FlowProvider {
  server(): Awaitable<Server>;
  /** Those that signing in needs. */
  scopes: string[];
  params?: Record<string, string>;
  /** An OpenID provider gets a nonce. */
  isOpenId?: boolean;
  identify(grant: Grant): Promise<Verdict>;
}

/** The authorization code flow with PKCE, which all providers share. */
export function codeFlow(client: Client, provider: FlowProvider): CodeFlow {
  return {
    async authorizationUrl({ redirectUri, codeVerifier, nonce }, state) {
      // A secret that is missing should show now, and not after the user's trip to the provider.
      await client.secret();
      const url = new URL((await provider.server()).authorizationUrl);
      const scope = [...new Set([...provider.scopes, ...client.scopes()])].join(' ');
      const params = {
        ...provider.params,
        ...client.params,
        response_type: 'code',
        client_id: client.id(),
        redirect_uri: redirectUri,
        ...(scope && { scope }),
        state,
        code_challenge: await sha256Base64Url(codeVerifier),
        code_challenge_method: 'S256',
        ...(provider.isOpenId && { nonce: await sha256Hex(nonce) }),
      };
      for (const [name, value] of Object.entries(params)) url.searchParams.set(name, value);
      // Apple does not read a + as a space. Every provider reads %20.
      url.search = url.search.replaceAll('+', '%20');
      return url.href;
    },

    async redeem(request, answer, verifyToken, onTokens) {
      const server = await provider.server();
      // Before the exchange, so that one provider's code never goes to another.
      const mixedUp = checkIss(server, answer.iss);
      if (mixedUp) return { failed: mixedUp };
      const { tokens, failed } = await exchangeCode(client, server, request, answer.code);
      if (!tokens) return { failed };
      onTokens?.(tokens);
      const verdict = await provider.identify({ tokens, request, answer, verifyToken });
      return verdict.person ? { person: { ...verdict.person, tokens } } : verdict;
    },
  };
}

function checkIss(server: Server, iss: string | undefined): FailedCheck | undefined {
  if (iss === undefined ? !server.alwaysSendsIss : server.isIssuer(iss)) return undefined;
  const message = `The answer's \`iss\` is ${quote(iss)}, which is not this verifier's issuer.`;
  return { check: 'iss', message };
}
