import { customClaimsIn, pickClaims, readClaims } from '../features/claims/claims.js';
import { copyJson, isSameJson, type Json } from '../json.js';
import { fingerprint } from '../protocol.js';
import {
  faultsOfUser,
  ownFieldsOf,
  readFields,
  type SessionFields,
  writeFields,
} from '../token/fields.js';
import { sessionDeadline } from '../token/lifetime.js';
import { ConfigError } from './errors.js';
import type { Settings } from './options.js';
import type { Awaitable, User } from './types.js';

/** A session and its user, as a token or a look-up gives them. Requests share it: hand out copies only. */
export interface Identity {
  readonly sid: string;
  /** In seconds, as all times in a token. */
  readonly authTime: number;
  /** With just the fields that this instance's `claims` declares. */
  readonly user: User;
  /** The payload as JSON, without `iat` and `exp`. It keeps fields that only other instances know. */
  readonly json: string;
  /** The payload that `user` alone would give. Unset if the token does not fit `claims`. */
  readonly knownJson: string | undefined;
  /** The fingerprint of `json`, once `versionOf` has been asked for it. */
  version?: string | undefined;
  /** The token issued last, which serves all requests of the same second. */
  latest?: {
    iat: number;
    token: Awaitable<SessionToken>;
    before: Awaitable<SessionToken> | undefined;
  };
}

/** A token that this server issued. It may have expired or been revoked since. */
export interface SessionToken {
  readonly jwt: string;
  readonly iat: number;
  readonly exp: number;
  readonly identity: Identity;
  /** Its marker, once cookie mode has needed it. */
  marker?: string;
}

/** A short name for what a token says. It is kept, as cookie mode needs it for each request. */
export function versionOf(identity: Identity): string {
  identity.version ??= fingerprint(identity.json);
  return identity.version;
}

export const hasExpired = ({ exp }: SessionToken): boolean => exp * 1000 <= Date.now();

/** Takes from the app's user what may travel in a token, and nothing else. */
export async function identityOfUser(
  settings: Settings,
  appUser: User,
  session: { sid: string; authTime: number; identityProvider?: string },
): Promise<Identity> {
  const faults = faultsOfUser(appUser);
  if (faults.length > 0) {
    throw new ConfigError(
      `\`users\` must give a User with a string \`id\`. Check: ${faults.join(', ')}.`,
    );
  }
  const user = ownFieldsOf(appUser);
  user.identityProvider = session.identityProvider ?? user.identityProvider;
  const custom = settings.claims && copyJson(await pickClaims(settings.claims, appUser));
  // Without `getUser`, the next instance has only the token to go by.
  if (settings.claims && custom && !settings.users.getUser) {
    if (!isSameJson(await readClaims(settings.claims, user, custom), custom)) {
      throw new ConfigError(
        '`claims` cannot read back the fields that it makes, so other instances would refuse or misread this token. Add `users.getUser`, or move the transform into `users`.',
      );
    }
  }
  return buildIdentity(settings, session, user, custom);
}

/** Reads a payload whose signature holds. Gives `null` if it lacks something that a session needs. */
export async function tokenOfPayload(
  settings: Settings,
  jwt: string,
  payload: Json,
): Promise<SessionToken | null> {
  const fields = readFields(payload);
  const { iat, exp } = payload;
  if (!fields || typeof iat !== 'number' || typeof exp !== 'number') return null;
  const { sid, authTime, user } = fields;
  const stored = customClaimsIn(payload);
  const shown = settings.claims ? await readClaims(settings.claims, user, stored) : {};
  // The token is passed on with the fields that it came with, whatever this instance makes of them.
  const json = jsonOf(settings, fields, stored);
  const isAsStored = JSON.stringify(shown) === JSON.stringify(stored);
  const knownJson = isAsStored ? json : shown && jsonOf(settings, fields, shown);
  const identity = {
    sid,
    authTime,
    user: { ...user, ...shown },
    json,
    knownJson: knownJson ?? undefined,
    latest: undefined,
  };
  // A lowered `maxSessionAge` binds the tokens that are out there, too.
  return { jwt, iat, exp: Math.min(exp, sessionDeadline(settings, authTime)), identity };
}

/** Reads back the `json` of an identity that this process has built. */
export function identityOfJson(json: string): Identity {
  const payload: Json = JSON.parse(json);
  // The cast holds: `writeFields` has written them.
  const { sid, authTime, user: own } = readFields(payload) as SessionFields;
  const user = { ...own, ...customClaimsIn(payload) };
  return { sid, authTime, user, json, knownJson: json, latest: undefined };
}

/** `current`, with what `earlier` has carried for instances that know more fields than this one. */
export function withUnknownFields(current: Identity, earlier: Identity): Identity {
  if (earlier.json === earlier.knownJson) return current;
  const [now, before] = [customClaimsIn(current.user), customClaimsIn(earlier.user)];
  // A field that has not changed, as far as this instance can see, stays whole.
  const kept = Object.entries(customClaimsIn(JSON.parse(earlier.json))).filter(
    ([name]) => JSON.stringify(now[name]) === JSON.stringify(before[name]),
  );
  const json = JSON.stringify({ ...JSON.parse(current.json), ...Object.fromEntries(kept) });
  return { ...current, json, version: undefined };
}

type SessionStart = Pick<Identity, 'sid' | 'authTime'>;

export function buildIdentity(
  settings: Settings,
  session: SessionStart,
  user: User,
  custom?: Json,
): Identity {
  const { sid, authTime } = session;
  const json = jsonOf(settings, { sid, authTime, user }, custom);
  return { sid, authTime, user: { ...user, ...custom }, json, knownJson: json, latest: undefined };
}

const jsonOf = ({ issuer, audience }: Settings, fields: SessionFields, custom?: Json): string =>
  JSON.stringify(Object.assign(writeFields(fields), { iss: issuer, aud: audience }, custom));
