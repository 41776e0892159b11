// Issues session tokens, and tells whether a token is one of ours. Whether its session is still live
// is the question of `sessions.ts`. Tokens are cached, so a busy client's signature is not checked twice.

import type { JWTPayload } from 'jose';
import { JWSInvalid } from 'jose/errors';
import { jwtVerify } from 'jose/jwt/verify';
import { ConfigError } from './errors.js';
import { createSigner, type KeyList, type SessionKey, TOKEN_TYPE } from './keys.js';
import { andThen, createBoundedMap, isPromise } from './limits.js';
import type { Settings } from './options.js';
import { once } from './options.js';
import {
  type Claims,
  checkUser,
  createPrincipal,
  furtherFieldsOf,
  nowInSeconds,
  type Principal,
  readPayload,
  type SessionToken,
  sessionDeadline,
  writePayload,
} from './principal.js';
import type { Awaitable, User } from './types.js';

const MAX_TOKEN_BYTES = 4096;
/** A token grows a little when an instance with another kind of key signs it anew. */
const MAX_ACCEPTED_BYTES = MAX_TOKEN_BYTES + 512;
const CACHE_BYTES = 16 * 2 ** 20;
const JWT_SHAPE = /^[\w-]+\.[\w-]+\.[\w-]*$/;

export interface Tokens {
  verify(jwt: string): Awaitable<SessionToken | 'malformed' | 'forged'>;
  /** Returns the session's token for this second, which lasts `tokenTtl` from now. */
  issue(principal: Principal): Awaitable<SessionToken>;
  /** Makes the principal for a user of the app. Throws if the user is invalid, or too large for a token. */
  principalFor(
    appUser: User,
    session: { sid: string; authTime: number; identityProvider?: string },
  ): Promise<Principal>;
  fitsInToken(principal: Principal): boolean;
}

export function createTokens(
  settings: Settings,
  keys: KeyList,
  features: { claims?: Claims; cookies?: { maxTokenBytes: number } },
): Tokens {
  const cache = createBoundedMap<SessionToken>(CACHE_BYTES);
  // The cast is safe: there is always a key, or reading the list throws.
  const signer = once(() => createSigner(keys()[0] as SessionKey));
  const maxBytes = () => features.cookies?.maxTokenBytes ?? MAX_TOKEN_BYTES;
  const sizeOf = (principal: Principal) =>
    signer().measure(withTimes(principal, principal.authTime, principal.authTime));

  function remember(token: SessionToken): SessionToken {
    cache.set(cacheKeyOf(token.jwt), token, memoryOf(token));
    return token;
  }

  const forget = (token: SessionToken) => cache.delete(cacheKeyOf(token.jwt), memoryOf(token));

  async function verifyUncached(jwt: string): Promise<SessionToken | 'malformed' | 'forged'> {
    if (jwt.length > MAX_ACCEPTED_BYTES || !JWT_SHAPE.test(jwt)) return 'malformed';
    const payload = await verifySignature(jwt);
    if (typeof payload === 'string') return payload;
    // RFC 7519, section 4.1.3: a token for an audience is not for a server that has none.
    if (payload.aud !== undefined && !settings.audience()) return 'forged';
    // This server never sets `nbf`, and so does not check it.
    if ('nbf' in payload) return 'forged';
    // A slice of a header would keep the whole header in memory. Joining makes a string of its own.
    const token = await readToken(jwt.split('.').join('.'), payload);
    return token ? remember(token) : 'malformed';
  }

  async function verifySignature(jwt: string): Promise<JWTPayload | 'malformed' | 'forged'> {
    // These are read outside the `try`, so that a fault of the server is never taken for a forged token.
    const expected = { issuer: settings.issuer(), audience: settings.audience() };
    for (const key of keys()) {
      const verifyingKey = await key.verifyingKey();
      try {
        // RFC 8725, sections 3.1, 3.11, 3.8 and 3.9, in this order.
        const { payload } = await jwtVerify(jwt, verifyingKey, {
          algorithms: [key.alg],
          typ: TOKEN_TYPE,
          ...expected,
          // `sessions.check` tests for expiry at each use, which a cached token needs anyway.
          clockTolerance: Number.MAX_SAFE_INTEGER,
        });
        return payload;
      } catch (error) {
        if (error instanceof JWSInvalid) return 'malformed';
      }
    }
    return 'forged';
  }

  async function readToken(jwt: string, fields: JWTPayload): Promise<SessionToken | null> {
    const session = readPayload(fields);
    const { iat, exp } = fields;
    if (!session || typeof iat !== 'number' || typeof exp !== 'number') return null;
    const { sid, authTime, user } = session;

    const stored = furtherFieldsOf(fields);
    const known = features.claims ? await features.claims.fromToken(stored, user) : {};
    // With `getUser`, fields that do not fit do no harm, since the user is read anew.
    if (!known && !settings.users.getUser) return null;
    // The next token keeps all stored fields, for instances that know more of them than this one.
    const payload = writePayload(settings, session, stored);
    const isAsStored = JSON.stringify(known) === JSON.stringify(stored);
    const payloadFromUser = isAsStored
      ? payload
      : known
        ? writePayload(settings, session, known)
        : undefined;

    const principal = {
      sid,
      authTime,
      user: { ...user, ...known },
      payload,
      payloadFromUser,
      issued: undefined,
    };
    // A lowered `maxSessionAge` also applies to the tokens that clients already have.
    return { jwt, iat, exp: Math.min(exp, sessionDeadline(settings, authTime)), principal };
  }

  return {
    verify(jwt) {
      const cached = cache.get(cacheKeyOf(jwt));
      return cached?.jwt === jwt ? cached : verifyUncached(jwt);
    },

    issue(principal) {
      const iat = nowInSeconds();
      const { issued } = principal;
      if (issued?.iat === iat) return issued.token;
      // The cache keeps two tokens for each session, so that a busy client crowds nobody out.
      const spent = issued?.previous;
      if (isPromise(spent)) spent.then(forget, () => {});
      else if (spent) forget(spent);
      const exp = Math.min(
        iat + settings.ttlSeconds(),
        sessionDeadline(settings, principal.authTime),
      );
      const signed = signer().sign(withTimes(principal, iat, exp));
      const token = andThen(signed, (jwt) => remember({ jwt, iat, exp, principal }));
      principal.issued = { iat, token, previous: issued?.token };
      return token;
    },

    async principalFor(appUser, { sid, authTime, identityProvider }) {
      const user = checkUser(appUser);
      if (identityProvider) user.identityProvider = identityProvider;
      const claims = features.claims && (await features.claims.fromUser(appUser, user));
      const principal = createPrincipal(settings, { sid, authTime, user }, claims);
      const size = sizeOf(principal);
      if (size <= maxBytes()) return principal;
      throw new ConfigError(
        `The session token would be ${size} bytes, and the limit is ${maxBytes()} (4 KiB). Its largest field is "${largestFieldOf(principal.user)}": shorten it, or keep it out of the token.`,
      );
    },

    fitsInToken: (principal) => sizeOf(principal) <= maxBytes(),
  };
}

/** Appends the times to the payload's JSON, so that a refresh need not serialize the user again. */
const withTimes = ({ payload }: Principal, iat: number, exp: number): string =>
  `${payload.slice(0, -1)},"iat":${iat},"exp":${exp}}`;

/** The end of the signature. Hashing the whole token as a key was the largest cost of a request. */
const cacheKeyOf = (jwt: string): string => jwt.slice(-43);

/** An upper bound in bytes for the token, its user, and their one or two payloads. */
const memoryOf = ({ jwt, principal }: SessionToken): number =>
  400 + (principal.payloadFromUser === principal.payload ? 4 : 6) * jwt.length;

function largestFieldOf(user: User): string | undefined {
  const lengthOf = ([, value]: [string, unknown]) => JSON.stringify(value).length;
  return Object.entries(user).sort((a, b) => lengthOf(b) - lengthOf(a))[0]?.[0];
}
