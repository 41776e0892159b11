// Who to show with the `offline` option. None of it is verified, and none of it grants access.

import type { User } from '../../src/core/types.js';
import { isObject, type Json } from '../../src/json.js';
import { withLocalStorage } from '../session/browser.js';
import { type InSession, type Mode, payloadOf } from '../session/stored.js';
import { ownerOfId } from './owner.js';

/** A Bearer token describes its user. A marker does not, so cookie mode keeps a copy here. */
const COPY_KEY = 'trpc-essentials.user';

/** The user of a stored session, unless it has run out by this device's clock. */
export function offlineUserOf(session: InSession, mode: Mode): User | undefined {
  if (session.exp * 1000 <= Date.now()) return undefined;
  const user = mode === 'cookie' ? readCopy() : userInToken(session.text);
  return isUser(user) && ownerOfId(user.id) === session.user ? user : undefined;
}

/** A failure is ignored: without storage there is no session to start offline with, either. */
export function saveOfflineCopy(user: User | null): void {
  withLocalStorage((storage) =>
    user ? storage.setItem(COPY_KEY, JSON.stringify(user)) : storage.removeItem(COPY_KEY),
  );
}

const readCopy = (): unknown =>
  withLocalStorage((storage) => JSON.parse(storage.getItem(COPY_KEY) ?? 'null'));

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

const isUser = (value: unknown): value is User =>
  isObject(value) && typeof value.id === 'string' && Array.isArray(value.roles);
