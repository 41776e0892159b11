// The values of the storage entries, each with its one reader and its one writer.

import { isObject, type Json } from '../../src/json.js';
import {
  fingerprint,
  type Marker,
  readLogoutMark,
  readMarker,
  writeLogoutMark,
} from '../../src/protocol.js';

/** Who keeps the token: this client (`'bearer'`), or the browser's cookie jar. */
export type Mode = 'bearer' | 'cookie';

/** A token, or in cookie mode its marker, with what it says of itself. Only the server verifies it. */
export interface InSession extends Marker {
  name: 'in-session';
  text: string;
}

/** The named states of the token entry. `text` is what the storage contains. */
export type Stored =
  | { name: 'no-session'; text: null }
  | InSession
  /** Cookie mode only. Scripts cannot delete the cookies, so each request says that they are void. */
  | { name: 'logged-out'; text: string; sid: string }
  /** Given to `tokens.set`, but no token of ours. It is sent as it is, for the server to refuse. */
  | { name: 'unreadable'; text: string };

export const NO_SESSION: Stored = { name: 'no-session', text: null };

export const loggedOutOf = (sid: string): Stored => ({
  name: 'logged-out',
  text: writeLogoutMark(sid),
  sid,
});

/** The ID of the session that the client is in. */
export const sidOf = (stored: Stored): string | undefined =>
  stored.name === 'in-session' ? stored.sid : undefined;

/** Reads a token or a marker. */
export function readSession(text: string | null | undefined): InSession | undefined {
  const described = text && (readMarker(text) ?? describeToken(text));
  return described ? { name: 'in-session', text, ...described } : undefined;
}

/** Reads the token entry. Anything that we did not write counts as no session. */
export function readStored(text: string | null, mode: Mode): Stored {
  if (text === null || !/^[\w.-]+$/.test(text)) return NO_SESSION;
  const sid = mode === 'cookie' ? readLogoutMark(text) : undefined;
  return sid === undefined ? (readSession(text) ?? NO_SESSION) : loggedOutOf(sid);
}

function describeToken(token: string): Marker | undefined {
  const { iat, exp, ...claims } = payloadOf(token) ?? {};
  if (typeof claims.sid !== 'string' || !claims.sid) return undefined;
  return {
    sid: claims.sid,
    iat: Number(iat),
    exp: Number(exp),
    user: fingerprint(String(claims.sub)),
    version: fingerprint(JSON.stringify(claims)),
  };
}

/** Decodes, and checks nothing: a JWT library would be several times the size of this client. */
export function payloadOf(token: string): Json | undefined {
  try {
    const payload: unknown = JSON.parse(decodeBase64Url(token.split('.')[1] ?? ''));
    return isObject(payload) ? payload : undefined;
  } catch {
    return undefined;
  }
}

const BASE64URL = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_';

/** Some versions of React Native have neither `atob` nor `TextDecoder`. `decodeURIComponent` decodes the UTF-8. */
function decodeBase64Url(text: string): string {
  const bits = Array.from(text, (digit) => BASE64URL.indexOf(digit).toString(2).padStart(6, '0'));
  const bytes = bits.join('').match(/.{8}/g) ?? [];
  const escapes = bytes.map((byte) => `%${Number.parseInt(byte, 2).toString(16).padStart(2, '0')}`);
  return decodeURIComponent(escapes.join(''));
}

/** A failed login stays on the list, so only the newest ones are kept. */
const MAX_LOGINS = 50;

const MAX_LOGOUTS = 10;

/** Both lists have their items oldest first, each followed by `;`. */
const readList = (text: string | null, form: RegExp): string[] =>
  text?.split(';').filter((item) => form.test(item)) ?? [];

const writeList = (items: readonly string[], max: number): string | null =>
  items.length === 0 ? null : `${items.slice(-max).join(';')};`;

export const readLogins = (text: string | null): string[] => readList(text, /^[\w.-]{1,40}$/);
export const writeLogins = (ids: readonly string[]): string | null => writeList(ids, MAX_LOGINS);

export const readLogouts = (text: string | null): string[] => readList(text, /^[\w.-]+$/);
export const writeLogouts = (references: readonly string[]): string | null =>
  writeList(references, MAX_LOGOUTS);
