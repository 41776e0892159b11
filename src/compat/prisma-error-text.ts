// Reads the text of Prisma's errors. Prisma Client does not say which fields of a model are required. The
// store finds out when `create` is refused, and that error has the field's name in its text alone.
// Tried with @prisma/client 5.11.0 and 7.10, the latter in each `errorFormat`.

import { isObject, type Json, textOf } from '../json.js';
import { unsupportedVersion } from './unsupported.js';

// biome-ignore lint/suspicious/noControlCharactersInRegex: a terminal's colour code starts with one.
const COLOUR_CODE = /\u001b\[[\d;]*m/g;

/**
 * Returns the last line of any error's message, without colours. Prisma prints the call and its
 * arguments first, which may contain a user's text, and the reason last.
 */
export const lastLineOf = (error: unknown): string =>
  String(isObject(error) ? error.message : error)
    .replace(COLOUR_CODE, '')
    .trim()
    .replace(/^.*\n/s, '');

/** Whether Prisma has refused a query that does not fit the schema, without asking the database. */
export const isPrismaValidationError = (error: unknown): error is Json =>
  isObject(error) && error.name === 'PrismaClientValidationError';

/** Returns the required field that a `create` has left out, if that is why Prisma refused it. */
export function missingFieldIn(error: unknown): string | undefined {
  if (!isPrismaValidationError(error)) return undefined;
  const reason = lastLineOf(error);
  const field = /^Argument `(\w+)` is missing/.exec(reason)?.[1];
  if (field === undefined && /\b(missing|required)\b/i.test(reason)) {
    throw unsupportedVersion(
      '@prisma/client',
      textOf(error.clientVersion) ?? undefined,
      'the store cannot read from its error which required field is missing',
    );
  }
  return field;
}
