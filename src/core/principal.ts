// What a session token says, and how that is written to its payload and read back.

import { isObject, type Json } from '../json.js';
import { fingerprint, SESSION_ID } from '../protocol.js';
import { assertConfig } from './errors.js';
import type { Settings } from './options.js';
import type { Awaitable, User } from './types.js';

/**
 * A session together with its user. Requests share this object and the two caches at its end, so the
 * app only ever gets a copy of `user`.
 */
export interface Principal {
  readonly sid: string;
  /** When the user logged in. All times in a token are in seconds. */
  readonly authTime: number;
  readonly user: User;
  /** The payload of the session's next token, as JSON, without `iat` and `exp`. */
  readonly payload: string;
  /**
   * The payload that this instance would write for `user`. Usually it is the same string as `payload`.
   * They differ during a deploy: if a newer instance has added the claim `plan`, then `payload` passes
   * `plan` on, and this lacks it. It is undefined if the token does not fit this instance's `claims`.
   */
  readonly payloadFromUser: string | undefined;
  /** Caches `versionOf`. */
  version?: string | undefined;
  /** The two tokens issued last. The newer one serves all requests of the same second. */
  issued?: { iat: number; token: Awaitable<SessionToken>; previous?: Awaitable<SessionToken> };
}

/** A token that this server issued. It may have expired or been revoked since. */
export interface SessionToken {
  readonly jwt: string;
  readonly iat: number;
  readonly exp: number;
  readonly principal: Principal;
  /** In cookie mode: caches the result of `Transport.markerFor`. */
  marker?: string;
}

/** How `features/claims` joins the core. It puts further fields of the app's user into the token. */
export interface Claims {
  /** Picks those fields from the app's user. `user` has the standard fields. */
  fromUser(appUser: User, user: User): Promise<Json>;
  /** Reads a token's further fields for `ctx.user`. Returns `null` if they do not fit the schema. */
  fromToken(stored: Json, user: User): Promise<Json | null>;
}

export const nowInSeconds = (): number => Math.floor(Date.now() / 1000);

/** RFC 7519, section 4.1.4. */
export const hasExpired = ({ exp }: SessionToken): boolean => exp * 1000 <= Date.now();

/** When a session ends at the latest, however busy it is, in seconds. */
export const sessionDeadline = (settings: Settings, authTime: number): number =>
  authTime + settings.maxAgeSeconds();

/** A short hash of the payload. It changes when the user does. */
export function versionOf(principal: Principal): string {
  principal.version ??= fingerprint(principal.payload);
  return principal.version;
}

export type SessionAndUser = Pick<Principal, 'sid' | 'authTime' | 'user'>;

export function createPrincipal(
  settings: Settings,
  session: SessionAndUser,
  claims?: Json,
): Principal {
  const { sid, authTime, user } = session;
  const payload = writePayload(settings, session, claims);
  return {
    sid,
    authTime,
    user: { ...user, ...claims },
    payload,
    payloadFromUser: payload,
    issued: undefined,
  };
}

export function writePayload(settings: Settings, session: SessionAndUser, claims?: Json): string {
  const { sid, authTime, user } = session;
  return JSON.stringify({
    sub: user.id,
    email: user.email,
    first_name: user.firstName,
    last_name: user.lastName,
    identity_provider: user.identityProvider,
    roles: user.roles,
    sid,
    auth_time: authTime,
    iss: settings.issuer(),
    aud: settings.audience(),
    ...claims,
  });
}

/** Reads the standard fields of a payload. Returns `null` if one is missing or has the wrong type. */
export function readPayload(payload: Json): SessionAndUser | null {
  const { sid, auth_time: authTime } = payload;
  const user = {
    id: payload.sub,
    email: payload.email,
    firstName: payload.first_name,
    lastName: payload.last_name,
    identityProvider: payload.identity_provider,
    roles: payload.roles,
  };
  if (typeof sid !== 'string' || !SESSION_ID.test(sid) || typeof authTime !== 'number') return null;
  return isUser(user) ? { sid, authTime, user: standardFieldsOf(user) } : null;
}

/** Copies the standard fields of the app's user. No other field leaves the server unless `claims` names it. */
export function checkUser(appUser: User): User {
  const wrong = isObject(appUser) ? wrongFieldsOf(appUser) : ['that it returns one'];
  assertConfig(
    wrong.length === 0,
    `\`users\` must give a User with a string \`id\`. Check: ${wrong.join(', ')}.`,
  );
  return standardFieldsOf(appUser);
}

const standardFieldsOf = (user: User): User => ({
  id: user.id,
  email: user.email ?? null,
  firstName: user.firstName ?? null,
  lastName: user.lastName ?? null,
  identityProvider: user.identityProvider,
  roles: [...user.roles],
});

const isName = (value: unknown): boolean => typeof value === 'string' && value !== '';
const isOptionalText = (value: unknown): boolean => typeof (value ?? '') === 'string';

/** Plain checks, because a schema library would have to load before the first request is answered. */
const USER_FIELDS: Record<keyof User, (value: unknown) => boolean> = {
  id: isName,
  email: isOptionalText,
  firstName: isOptionalText,
  lastName: isOptionalText,
  identityProvider: isName,
  roles: (value) => Array.isArray(value) && value.every((role) => typeof role === 'string'),
};

const wrongFieldsOf = (user: Json): string[] =>
  Object.entries(USER_FIELDS).flatMap(([name, isValid]) => (isValid(user[name]) ? [] : name));

const isUser = (user: Json): user is Json & User => wrongFieldsOf(user).length === 0;

export const isUserField = (name: string): boolean => Object.hasOwn(USER_FIELDS, name);

/** The names that a payload uses for itself, and those that RFC 7519 registers in section 4.1. */
export const RESERVED_NAMES: ReadonlySet<string> = new Set([
  ...['first_name', 'last_name', 'identity_provider', 'sid', 'auth_time', '__proto__'],
  ...['iss', 'sub', 'aud', 'exp', 'nbf', 'iat', 'jti'],
]);

/** The fields of a payload or a user that are not standard ones. */
export const furtherFieldsOf = (fields: object): Json =>
  Object.fromEntries(
    Object.entries(fields).filter(
      ([name, value]) => value !== undefined && !RESERVED_NAMES.has(name) && !isUserField(name),
    ),
  );
