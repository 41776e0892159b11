// Plain checks, and no schema library: each request that brings a new token runs them, from cold.

import type { User } from '../core/types.js';
import { isObject, type Json } from '../json.js';
import { SESSION_ID } from '../protocol.js';

const isName = (value: unknown): boolean => typeof value === 'string' && value !== '';
const isTextOrNone = (value: unknown): boolean => typeof (value ?? '') === 'string';
const isRoles = (value: unknown): boolean =>
  Array.isArray(value) && value.every((role) => typeof role === 'string');

const USER_CHECKS: Record<keyof User, (value: unknown) => boolean> = {
  id: isName,
  email: isTextOrNone,
  firstName: isTextOrNone,
  lastName: isTextOrNone,
  identityProvider: isName,
  roles: isRoles,
};

export const isUserField = (name: string): boolean => Object.hasOwn(USER_CHECKS, name);

/** Names the fields that keep a value from being a `User`. */
export function faultsOfUser(user: unknown): string[] {
  if (!isObject(user)) return ['that it returns one'];
  return Object.entries(USER_CHECKS).flatMap(([name, fits]) => (fits(user[name]) ? [] : name));
}

/** A copy with just the fields of a `User`. */
export const ownFieldsOf = (user: User): User => ({
  id: user.id,
  email: user.email ?? null,
  firstName: user.firstName ?? null,
  lastName: user.lastName ?? null,
  identityProvider: user.identityProvider,
  roles: [...user.roles],
});

const isUser = (user: unknown): user is User => faultsOfUser(user).length === 0;

export interface SessionFields {
  sid: string;
  authTime: number;
  user: User;
}

/** Reads a token's own fields, but for its times. Gives `null` if one is missing or of another type. */
export function readFields(payload: Json): SessionFields | null {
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
  return isUser(user) ? { sid, authTime, user: ownFieldsOf(user) } : null;
}

export const writeFields = ({ sid, authTime, user }: SessionFields): Json => ({
  sub: user.id,
  email: user.email,
  first_name: user.firstName,
  last_name: user.lastName,
  identity_provider: user.identityProvider,
  roles: user.roles,
  sid,
  auth_time: authTime,
});
