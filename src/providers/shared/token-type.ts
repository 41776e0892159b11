// Tells an ID token from whatever else a client may send in its place.

import type { JWTPayload, ProtectedHeaderParameters } from 'jose';
import { decodeProtectedHeader } from 'jose/decode/protected_header';
import { decodeJwt } from 'jose/jwt/decode';
import { quote } from '../../common/quote.js';
import type { FailedCheck } from '../../core/types.js';
import { isObject, textOf } from '../../json.js';

/** A decoded JWT whose signature has not been checked, so the sender may have made all of it up. */
export interface UnverifiedJwt {
  header: ProtectedHeaderParameters;
  claims: JWTPayload;
}

export function readJwt(token: string): UnverifiedJwt | undefined {
  // RFC 7515, section 7.1. jose and google-auth-library both overlook a newline after the signature.
  if (!/^[\w-]+\.[\w-]+\.[\w-]+$/.test(token)) return undefined;
  try {
    return { header: decodeProtectedHeader(token), claims: decodeJwt(token) };
  } catch {
    return undefined;
  }
}

const USE_ID_TOKEN = "Pass the provider's ID token (`id_token`, `idToken` or `credential`).";

/** What clients commonly send by mistake. The first pattern that matches is reported. */
const COMMON_MISTAKES: [pattern: RegExp, message: string][] = [
  [/^(undefined|null|\[object Object\]|)$/, `The client had no token to send. ${USE_ID_TOKEN}`],
  [/^Bearer /i, 'The token starts with "Bearer". Pass the token alone.'],
  [/[\s"]/, 'The token has space, a line end or quotes in it. Pass the token alone.'],
  [/^ya29\./, `The token is a Google access token. ${USE_ID_TOKEN}`],
  [/^4\//, `The token looks like Google's authorization code. ${USE_ID_TOKEN}`],
  [/^[\w-]+\.[\w-]+\.$/, "The token is not signed, as an emulator's tokens are not."],
  [
    /^eyJ[\w-]+(\.[\w-]*){4}$/,
    `The token is encrypted, as some access tokens are. ${USE_ID_TOKEN}`,
  ],
  [/^eyJ/, 'The token starts like a JWT, but is cut short or damaged.'],
];

/** Explains a token that `readJwt` could not decode. */
export function whyNoJwt(token: string): FailedCheck {
  const known = COMMON_MISTAKES.find(([pattern]) => pattern.test(token))?.[1];
  const message = known ?? `The token is no JWT, so it may be an access token. ${USE_ID_TOKEN}`;
  return { check: 'format', message };
}

/** How a provider's ID tokens differ from its other tokens. */
export interface TokenTypeRules {
  /** Recognises an ID token for certain, so that an app's custom claim such as `scope` is ignored. */
  isIdToken?(claims: JWTPayload): boolean;
  allowScope?: boolean | undefined;
}

/** OpenID Connect defines no `typ` for ID tokens, so providers use a general one or invent one. */
const ID_TOKEN_TYPE = /^(application\/)?(jwt|jws|jose|id([_-]?token)?(\+jwt)?)$/i;
/** The claims in which Keycloak, Cognito and ForgeRock, in this order, state a token's type. */
const TYPE_CLAIMS = ['typ', 'token_use', 'tokenName'];

const isIdTokenType = (type: unknown): boolean =>
  typeof type === 'string' && ID_TOKEN_TYPE.test(type);

export const notAnIdToken = (evidence: string, advice = USE_ID_TOKEN): FailedCheck => ({
  check: 'type',
  message: `${evidence}, so it looks like an access token or another kind, not an ID token. ${advice}`,
});

/**
 * Providers sign access, refresh and logout tokens with the same keys, sometimes for the same
 * audience. RFC 8725, section 3.12: one kind of JWT must not be accepted as another.
 */
export function checkTokenType(
  { header, claims }: UnverifiedJwt,
  rules: TokenTypeRules,
): FailedCheck | undefined {
  if (header.typ !== undefined && !isIdTokenType(header.typ)) {
    return notAnIdToken(`The token's header has the type ${quote(header.typ)}`);
  }
  // RFC 8417, section 2.2: security events are named by URIs. An app's own `events` claim is fine.
  if (isObject(claims.events) && Object.keys(claims.events).some((name) => name.includes(':'))) {
    return { check: 'type', message: 'The token is a logout token or another security event.' };
  }
  if (rules.isIdToken?.(claims)) return undefined;

  const typeClaim = TYPE_CLAIMS.find((claim) => !isIdTokenType(claims[claim] ?? 'ID'));
  if (typeClaim) return notAnIdToken(`The token's \`${typeClaim}\` is ${quote(claims[typeClaim])}`);
  // Casdoor uses one token as both ID token and access token, so only its refresh token is refused.
  if (/refresh/i.test(textOf(claims.tokenType ?? claims.TokenType) ?? '')) {
    return notAnIdToken("The token's `tokenType` names a refresh token");
  }
  return checkScopeClaims(claims, rules);
}

/** Scopes usually mark an access token, but a few providers put them into their ID tokens too. */
function checkScopeClaims(
  claims: JWTPayload,
  { allowScope }: TokenTypeRules,
): FailedCheck | undefined {
  // Only an ID token contains the hash of the access token or of the code that came with it.
  if (textOf(claims.at_hash) || textOf(claims.c_hash)) return undefined;
  if ('scp' in claims) return notAnIdToken('The token has `scp`');
  if (!('scope' in claims)) return undefined;

  const { scope, aud } = claims;
  const scopes = typeof scope === 'string' ? scope.split(' ') : scope;
  // An access token, such as UAA's, lists the APIs that it is for as further audiences.
  const mayBeIdToken =
    Array.isArray(scopes) && scopes.includes('openid') && !(Array.isArray(aud) && aud.length > 1);
  if (!mayBeIdToken) return notAnIdToken('The token has `scope`');
  if (allowScope === true) return undefined;
  const advice = `${USE_ID_TOKEN} If this is one, set \`allowScope: true\` on oidcVerifier.`;
  return notAnIdToken('The token has `scope`', advice);
}
