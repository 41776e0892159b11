// Adds sign-in by redirect to a verifier. The flow itself, and oauth4webapi, load at first use.

import type {
  Awaitable,
  BasicUser,
  FailedCheck,
  ProviderTokens,
  VerifierResult,
  VerifyOptions,
} from '../../core/types.js';
import type { Json } from '../../json.js';
import type { CodeAnswer, CodeFlow, TokenVerifier } from '../types.js';
import type { ClientAuth, OAuthClient } from './client.js';

/** A provider's metadata, under the names of RFC 8414, section 2, which oauth4webapi reads. */
export type ServerMetadata = {
  issuer: string;
  authorization_endpoint: string;
  token_endpoint: string;
  userinfo_endpoint?: string | undefined;
  /** Whether every authorization response has an `iss`: RFC 9207, section 3. */
  authorization_response_iss_parameter_supported?: boolean;
  /** Our own addition: how this app sends its secret to `token_endpoint`. */
  clientAuth: ClientAuth;
};

/** What a provider's file says about its redirect. */
export type CodeFlowProvider = OpenIdProvider | PlainOAuthProvider;

interface AnyProvider {
  metadata(): Awaitable<ServerMetadata>;
  /** For a provider with several issuers: whether `iss` is one of them. */
  isOwnIssuer?(iss: string): boolean;
  /** The scopes that signing in needs. */
  scopes: string[];
  /** Further parameters for the authorization request. */
  params?: Record<string, string>;
}

/** A provider whose ID token says who has signed in. */
export interface OpenIdProvider extends AnyProvider {
  protocol: 'openid';
  /** Adds what the ID token lacks. It is called once the token has passed every check. */
  completeProfile?(person: BasicUser, sources: ProfileSources): Promise<VerifierResult>;
}

export interface ProfileSources {
  authorizationResponse: CodeAnswer;
  /** Returns `undefined` if the claims are about another subject than the ID token. */
  fetchUserInfo(url: string): Promise<Json | undefined>;
}

/** A provider that has no ID token, so that its API must be asked who has signed in. */
interface PlainOAuthProvider extends AnyProvider {
  protocol: 'oauth';
  identify(tokens: ProviderTokens, verifyToken: VerifyProviderToken): Promise<VerifierResult>;
}

/** Runs the verifier on a token, and returns the same person as a login with that token would. */
export type VerifyProviderToken = (token: string) => Promise<VerifierResult>;

export const OPENID_SCOPES = ['openid', 'email', 'profile'];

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
      authorizationUrl: flow.authorizationUrl,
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
