import type { CryptoKey, JWTPayload } from 'jose';
import { jwtVerify } from 'jose/jwt/verify';
import type { BasicUser, FailedCheck, TokenVerifier } from '../core/types.js';
import {
  CLOCK_SKEW,
  checkAudience,
  checkHeader,
  checkIssuer,
  checkNonce,
  checkSubject,
  checkTimes,
} from './claim-checks.js';
import { NETWORK_OPTIONS, type NetworkOptions } from './fetch-json.js';
import { hasVerifiedEmail, profileOf } from './profile.js';
import type { ProviderKey } from './provider-keys.js';
import { withFlow } from './redirect/with-flow.js';
import { quote, refuse } from './refusal.js';
import type { ListSetting, Setting } from './settings.js';
import { checkKind, type Jwt, type KindRules, readJwt, whyNoJwt } from './token-kind.js';

/** Options that all verifiers of ID tokens have. */
export interface IdTokenOptions extends NetworkOptions {
  /** The client IDs of your app, one of which must be the token's audience. */
  clientIds: ListSetting;
  /** Becomes `identityProvider`. Changing it later makes new users of the same people. */
  name?: string;
  /** Demands, at login, the value whose SHA-256 (in hex) is the token's `nonce`. */
  nonce?: boolean;
  /** Takes the token's address as verified. Only for a tenant whose addresses you control. */
  trustEmail?: boolean;
  /** Where the provider's keys are, in place of the usual URL. */
  jwksUrl?: Setting;
}

export const ID_TOKEN_OPTIONS = [
  'clientIds',
  'name',
  'nonce',
  'trustEmail',
  'jwksUrl',
  ...NETWORK_OPTIONS,
];

/** What sets one provider apart. */
export interface Provider extends KindRules {
  name: string;
  issuers(claims: JWTPayload): string[];
  audiences(): string[];
  /** Finds the keys with this ID. The issuer is one of `issuers`. */
  keys(kid: string | undefined, issuer: string): Promise<ProviderKey[]>;
  algorithms?: string[];
  /** The provider's own rules. */
  check?(claims: JWTPayload): FailedCheck | undefined;
  acceptsKey?(key: ProviderKey, claims: JWTPayload): boolean;
  subject?(claims: JWTPayload): string;
  isEmailVerified?(claims: JWTPayload): boolean;
  codeFlow?: TokenVerifier['codeFlow'];
  /** Gives the provider's own library's check, in place of jose's. */
  loadSignatureCheck?(): Promise<SignatureCheck>;
}

/** Throws unless the key made the token's signature. */
export type SignatureCheck = (
  token: string,
  key: CryptoKey,
  expected: Expected,
) => Promise<unknown>;

interface Expected {
  alg: string;
  kid: string | undefined;
  issuers: string[];
  audiences: string[];
}

/** The core of every verifier of OpenID Connect ID tokens. */
export function idTokenVerifier(
  provider: Provider,
  options: Pick<IdTokenOptions, 'nonce' | 'trustEmail'>,
): TokenVerifier {
  const verifier: TokenVerifier = {
    name: provider.name,
    async verifyToken(token, login = {}) {
      const audiences = provider.audiences();
      const jwt = readJwt(token);
      // Read for any token, so that a bad setting shows at the first login.
      const issuers = provider.issuers(jwt?.claims ?? {});
      if (!jwt) return refuse(login, whyNoJwt(token));
      const expected = { alg: jwt.header.alg ?? '', kid: jwt.header.kid, issuers, audiences };
      // The claims come first, so that a token of another provider or app costs no outside call.
      const failed =
        checkClaims(provider, jwt, expected) ??
        (options.nonce ? await checkNonce(jwt.claims, login.nonce) : undefined) ??
        (await checkSignature(provider, token, jwt, expected));
      if (failed) return refuse(login, failed);
      return personOf(provider, jwt.claims, options.trustEmail === true);
    },
  };
  return provider.codeFlow ? withFlow(verifier, provider.codeFlow) : verifier;
}

function checkClaims(provider: Provider, jwt: Jwt, expected: Expected): FailedCheck | undefined {
  const { claims } = jwt;
  const wrongIssuer = checkIssuer(claims, expected.issuers);
  const wrongKind = checkKind(jwt, provider);
  // An access token can have an issuer of its own, as Microsoft's do, which alone would mislead.
  if (wrongIssuer && wrongKind) {
    return { ...wrongIssuer, message: `${wrongIssuer.message} ${wrongKind.message}` };
  }
  return (
    wrongIssuer ??
    wrongKind ??
    checkHeader(jwt, provider.algorithms ?? ['RS256']) ??
    checkAudience(claims, expected.audiences) ??
    checkSubject(claims) ??
    checkTimes(claims) ??
    provider.check?.(claims)
  );
}

const verifyWithJose: SignatureCheck = (token, key, expected) =>
  jwtVerify(token, key, {
    algorithms: [expected.alg],
    issuer: expected.issuers,
    audience: expected.audiences,
    clockTolerance: CLOCK_SKEW,
  });

async function checkSignature(
  provider: Provider,
  token: string,
  { claims }: Jwt,
  expected: Expected,
): Promise<FailedCheck | undefined> {
  const verifySignature = (await provider.loadSignatureCheck?.()) ?? verifyWithJose;
  const { alg, kid } = expected;
  const keys = (await provider.keys(kid, String(claims.iss)))
    .filter((key) => provider.acceptsKey?.(key, claims) ?? true)
    .flatMap((key) => key.byAlgorithm.get(alg) ?? []);
  if (keys.length === 0) {
    const message = `The provider publishes no ${alg} key for this issuer and the token's \`kid\`, which is ${quote(kid)}.`;
    return { check: 'key', message };
  }
  for (const key of keys) {
    // The error is dropped unread: libraries quote the token and its claims in it.
    const holds = await verifySignature(token, key, expected).then(
      () => true,
      () => false,
    );
    if (holds) return undefined;
  }
  return { check: 'signature', message: "The provider's key did not make the token's signature." };
}

function personOf(provider: Provider, claims: JWTPayload, trustEmail: boolean): BasicUser {
  const verified = trustEmail || (provider.isEmailVerified?.(claims) ?? hasVerifiedEmail(claims));
  return {
    identityProvider: provider.name,
    subject: provider.subject?.(claims) ?? String(claims.sub),
    ...profileOf(claims, verified),
    claims,
  };
}
