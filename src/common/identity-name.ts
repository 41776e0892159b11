import { badRequest } from '../core/errors.js';

const MAX_LENGTH = 100;

/** Reads the name that a user gives a passkey. An empty one is no name. */
export function readIdentityName(given: unknown): string | null {
  const name = given ?? '';
  if (
    typeof name === 'string' &&
    name.length <= MAX_LENGTH &&
    !/[\p{Cc}\p{Surrogate}]/u.test(name)
  ) {
    return name.trim() || null;
  }
  throw badRequest(`A name is one line of ${MAX_LENGTH} characters at most.`);
}
