import type { JWTPayload, ProtectedHeaderParameters } from 'jose';
import { decodeProtectedHeader } from 'jose/decode/protected_header';
import { decodeJwt } from 'jose/jwt/decode';
import type { FailedCheck } from '../core/types.js';
import { isObject, textOf } from '../json.js';
import { quote } from './refusal.js';

/** A JWT that is read but not yet verified: all of it is the sender's text. */
export interface Jwt {
  header: ProtectedHeaderParameters;
  claims: JWTPayload;
}

export function readJwt(token: string): Jwt | undefined {
  // Both libraries would overlook a newline or padding after the signature.
  if (!/^[\w-]+\.[\w-]+\.[\w-]+$/.test(token)) return undefined;
  try {
    return { header: decodeProtectedHeader(token), claims: decodeJwt(token) };
  } catch {
    return undefined;
  }
}

const USE_ID_TOKEN = "Pass the provider's ID token (`id_token`, `idToken` or `credential`).";

/** The usual slips, by the form that they give a token. The first that fits is named. */
const SLIPS: [form: RegExp, message: string][] = [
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

export function whyNoJwt(token: string): FailedCheck {
  const slip = SLIPS.find(([form]) => form.test(token))?.[1];
  const message = slip ?? `The token is no JWT, so it may be an access token. ${USE_ID_TOKEN}`;
  return { check: 'format', message };
}

/** How a provider's ID tokens differ from its other tokens. */
export interface KindRules {
  /** Knows a mark that only this provider's ID tokens have, whatever claims an app has added. */
  isIdToken?(claims: JWTPayload): boolean;
  allowScope?: boolean | undefined;
}

/** OpenID Connect gives an ID token no type, so providers use a general one or make one up. */
const ID_TYPE = /^(application\/)?(jwt|jws|jose|id([_-]?token)?(\+jwt)?)$/i;
/** Where Keycloak, Cognito and ForgeRock, in this order, name the kind of a token. */
const TYPE_CLAIMS = ['typ', 'token_use', 'tokenName'];

const isIdType = (type: unknown): boolean => typeof type === 'string' && ID_TYPE.test(type);

export const otherKind = (sign: string, advice = USE_ID_TOKEN): FailedCheck => ({
  check: 'type',
  message: `${sign}, so it looks like an access token or another kind, not an ID token. ${advice}`,
});

/** Providers sign access, refresh and logout tokens with the same keys, at times for the same audience. */
export function checkKind({ header, claims }: Jwt, rules: KindRules): FailedCheck | undefined {
  if (header.typ !== undefined && !isIdType(header.typ)) {
    return otherKind(`The token's header has the type ${quote(header.typ)}`);
  }
  // Events are named by URIs, unlike the members of an app's own claim of that name.
  if (isObject(claims.events) && Object.keys(claims.events).some((name) => name.includes(':'))) {
    return { check: 'type', message: 'The token is a logout token or another security event.' };
  }
  if (rules.isIdToken?.(claims)) return undefined;

  const named = TYPE_CLAIMS.find((claim) => !isIdType(claims[claim] ?? 'ID'));
  if (named) return otherKind(`The token's \`${named}\` is ${quote(claims[named])}`);
  // Casdoor's ID token is its access token and says so, which leaves only the refresh token to tell.
  if (/refresh/i.test(textOf(claims.tokenType ?? claims.TokenType) ?? '')) {
    return otherKind("The token's `tokenType` names a refresh token");
  }
  return checkScope(claims, rules);
}

function checkScope(claims: JWTPayload, { allowScope }: KindRules): FailedCheck | undefined {
  // Only an ID token has the hash of the access token or the code that came with it.
  if (textOf(claims.at_hash) || textOf(claims.c_hash)) return undefined;
  if ('scp' in claims) return otherKind('The token has `scp`');
  if (!('scope' in claims)) return undefined;

  const { scope, aud } = claims;
  const scopes = typeof scope === 'string' ? scope.split(' ') : scope;
  // An access token, such as UAA's, adds the APIs that it opens to its audience.
  const couldBeId =
    Array.isArray(scopes) && scopes.includes('openid') && !(Array.isArray(aud) && aud.length > 1);
  if (!couldBeId) return otherKind('The token has `scope`');
  if (allowScope === true) return undefined;
  const advice = `${USE_ID_TOKEN} If this is one, set \`allowScope: true\` on oidcVerifier.`;
  return otherKind('The token has `scope`', advice);
}
