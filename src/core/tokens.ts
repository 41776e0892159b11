import type { JWK, JWTPayload } from 'jose';
import { JWSInvalid } from 'jose/errors';
import { jwtVerify } from 'jose/jwt/verify';
import { createBoundedMap } from '../limits/bounded-map.js';
import { nowInSeconds, sessionDeadline } from '../token/lifetime.js';
import { createSigner, type Signer, TOKEN_TYPE } from '../token/sign.js';
import { ConfigError } from './errors.js';
import {
  type Identity,
  identityOfJson,
  identityOfUser,
  type SessionToken,
  tokenOfPayload,
  withUnknownFields,
} from './identity.js';
import { loadKeys, type SessionKey } from './keys.js';
import type { Failures } from './log.js';
import type { Settings } from './options.js';
import type { Awaitable, User } from './types.js';

const MAX_TOKEN_BYTES = 4096;
/** Browsers count a cookie's name toward its 4096 bytes. This is room for the longest `cookie.name`. */
const COOKIE_NAME_BYTES = 96;
/** A token grows a little when an instance with another kind of key signs it anew. */
const MAX_ACCEPTED_BYTES = MAX_TOKEN_BYTES + 512;
const CACHE_BYTES = 16 * 2 ** 20;
const SHAPE = /^[\w-]+\.[\w-]+\.[\w-]*$/;

/** Hashing a whole token for each request was the largest item in the profile, so only its end is the key. */
const cacheKeyOf = (jwt: string): string => jwt.slice(-43);

export type Tokens = ReturnType<typeof createTokens>;

/** Room for the token, the user and their JSON, in two-byte characters at worst. */
const bytesOf = ({ jwt, identity: { json, knownJson } }: SessionToken): number =>
  400 + (knownJson === json ? 4 : 6) * jwt.length;

const payloadOf = ({ json }: Identity, iat: number, exp: number): string =>
  `${json.slice(0, -1)},"iat":${iat},"exp":${exp}}`;

/** Issues session tokens and tells whether one is ours. `Caller.check` sees to expiry and revocation. */
export function createTokens(settings: Settings, { report }: Failures) {
  const keys = loadKeys(settings);
  const known = createBoundedMap<SessionToken>(CACHE_BYTES);
  let madeSigner: Signer | undefined;

  function signer(): Signer {
    // The cast holds: `loadKeys` throws rather than give an empty list.
    madeSigner ??= createSigner(keys()[0] as SessionKey);
    return madeSigner;
  }

  function remember(token: SessionToken): SessionToken {
    known.set(cacheKeyOf(token.jwt), token, bytesOf(token));
    return token;
  }

  async function verifyWith(key: SessionKey, jwt: string): Promise<JWTPayload> {
    const { payload } = await jwtVerify(jwt, await key.forVerifying(), {
      algorithms: [key.alg],
      typ: TOKEN_TYPE,
      issuer: settings.issuer,
      audience: settings.audience,
      // Expiry is checked at each use instead, as a remembered token needs that anyway.
      clockTolerance: Number.MAX_SAFE_INTEGER,
    });
    return payload;
  }

  async function verifyUnknown(given: string): Promise<SessionToken | 'malformed' | 'forged'> {
    if (given.length > MAX_ACCEPTED_BYTES || !SHAPE.test(given)) return 'malformed';
    for (const key of keys()) {
      let payload: JWTPayload;
      try {
        payload = await verifyWith(key, given);
      } catch (error) {
        if (error instanceof ConfigError) throw error;
        if (error instanceof JWSInvalid) return 'malformed';
        continue;
      }
      // jose checks `aud` only where one is expected. This server never sets `nbf`.
      if ((payload.aud !== undefined && !settings.audience) || 'nbf' in payload) return 'forged';
      // A slice of a header keeps the whole header alive; joining makes a string of its own.
      const token = await tokenOfPayload(settings, given.split('.').join('.'), payload);
      return token && isUsable(token.identity) ? remember(token) : 'malformed';
    }
    return 'forged';
  }

  /** With `getUser` it does not matter if the token's fields no longer fit, as the user is read anew. */
  function isUsable({ knownJson, user }: Identity): boolean {
    if (knownJson !== undefined || settings.users.getUser) return true;
    const error = new ConfigError(
      'A token from before a change to `claims` does not fit it, so its user has to sign in again. To spare others that, add `users.getUser`, give a new field a default, or let a changed field take its old form too.',
    );
    report('claims', error, { userId: user.id });
    return false;
  }

  const sizeLimit = MAX_TOKEN_BYTES - (settings.cookie ? COOKIE_NAME_BYTES : 0);
  const tokenSize = (identity: Identity): number =>
    signer().measure(payloadOf(identity, identity.authTime, identity.authTime));

  return {
    verify(jwt: string): Awaitable<SessionToken | 'malformed' | 'forged'> {
      const remembered = known.get(cacheKeyOf(jwt));
      return remembered?.jwt === jwt ? remembered : verifyUnknown(jwt);
    },

    /** Describes a session of the app's user, and makes sure that its tokens will fit. */
    async identityFor(
      user: User,
      session: Parameters<typeof identityOfUser>[2],
    ): Promise<Identity> {
      const identity = await identityOfUser(settings, user, session);
      const size = tokenSize(identity);
      if (size <= sizeLimit) return identity;
      const sizeOf = ([, value]: [string, unknown]) => JSON.stringify(value).length;
      const [largest] = Object.entries(identity.user).sort((a, b) => sizeOf(b) - sizeOf(a));
      throw new ConfigError(
        `The session token would be ${size} bytes, and the limit is ${sizeLimit} (4 KiB). Its largest field is "${largest?.[0]}": shorten it, or keep it out of the token.`,
      );
    },

    /** A token's identity with the user as `getUser` has given them since. */
    update(identity: Identity, json: string): Identity {
      const current = identityOfJson(json);
      const whole = withUnknownFields(current, identity);
      // Other instances have `getUser` too, so they can do without what there is no room for.
      return whole === current || tokenSize(whole) <= sizeLimit ? whole : current;
    },

    issue(identity: Identity): Awaitable<SessionToken> {
      const iat = nowInSeconds();
      const { latest } = identity;
      if (latest?.iat === iat) return latest.token;
      // A client moves on with each response, so two tokens do, and a busy one crowds nobody out.
      const spent = latest?.before;
      if (spent && 'jwt' in spent) known.delete(cacheKeyOf(spent.jwt), bytesOf(spent));
      const exp = Math.min(iat + settings.ttlSeconds, sessionDeadline(settings, identity.authTime));
      const signed = signer().sign(payloadOf(identity, iat, exp));
      const keep = (jwt: string) => remember({ jwt, iat, exp, identity });
      const token = typeof signed === 'string' ? keep(signed) : signed.then(keep);
      identity.latest = { iat, token, before: latest?.token };
      return token;
    },

    /** The texts that no error may show. */
    secrets(): string[] {
      try {
        return keys().flatMap(({ privateText }) => privateText ?? []);
      } catch {
        // The keys are themselves the fault that is being reported, and its message quotes none.
        return [];
      }
    },

    jwks: (): { keys: JWK[] } => ({
      keys: keys().flatMap(({ publicJwk }) => (publicJwk ? [{ ...publicJwk }] : [])),
    }),
  };
}
