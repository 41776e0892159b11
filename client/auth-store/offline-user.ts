// Who to show with `<AuthProvider offline>`. None of it is verified, and none of it opens anything.

import { isObject, type Json } from '../../src/json.js';
import type { AppUser } from '../react/types.js';
import { type InSession, type Mode, payloadOf } from '../session/stored.js';
import { ownerOfId } from './owner.js';

/** A Bearer token describes its user. A marker does not, so cookie mode keeps a copy here. */
const COPY_KEY = 'trpc-essentials.user';

/** The user of a stored session, unless it has run out by this device's clock. */
export function offlineUserOf(session: InSession, mode: Mode): AppUser | undefined {
  if (session.exp * 1000 <= Date.now()) return undefined;
  const user = mode === 'cookie' ? readCopy() : userInToken(session.text);
  return isUser(user) && ownerOfId(user.id) === session.user ? user : undefined;
}

export function keepOfflineCopy(user: AppUser | null): void {
  try {
    if (user) window.localStorage.setItem(COPY_KEY, JSON.stringify(user));
    else window.localStorage.removeItem(COPY_KEY);
  } catch {
    // Without storage there is no session to start offline with, either.
  }
}

function readCopy(): unknown {
  try {
    return JSON.parse(window.localStorage.getItem(COPY_KEY) ?? 'null');
  } catch {
    return undefined;
  }
}

function userInToken(token: string): Json {
  const { sid, auth_time, iss, aud, iat, exp, ...claims } = payloadOf(token) ?? {};
  const { sub, first_name, last_name, identity_provider, ...sameNames } = claims;
  return {
    ...sameNames,
    id: sub,
    firstName: first_name,
    lastName: last_name,
    identityProvider: identity_provider,
  };
}

const isUser = (value: unknown): value is AppUser =>
  isObject(value) && typeof value.id === 'string' && Array.isArray(value.roles);
