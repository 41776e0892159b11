import { ConfigError } from '../../core/errors.js';
import type { User } from '../../core/types.js';
import { isObject, type Json } from '../../json.js';
import type { ClaimsSchema } from '../../options.js';
import { isUserField } from '../../token/fields.js';
import { fit, outputOf, pathOf } from './read-stored.js';

const RESERVED = new Set(
  'sub first_name last_name identity_provider sid auth_time iat exp nbf iss aud jti __proto__'.split(
    ' ',
  ),
);
const PROBE = 'fieldThatNoSchemaDeclares';

/** Picks the fields of the app's user that `claims` declares. */
export async function pickClaims(schema: ClaimsSchema, user: User): Promise<Json> {
  // A copy that keeps the prototype, as an ORM's entities hold their fields in getters.
  const probed = Object.assign(Object.create(Object.getPrototypeOf(user)), user, { [PROBE]: 1 });
  const result = await schema['~standard'].validate(probed);
  if (result.issues) {
    const fields = result.issues
      .map((issue) => pathOf(issue).join('.') || 'undeclared fields')
      .join(', ');
    throw new ConfigError(
      `The user that \`users\` gave does not fit \`claims\`. Check: ${fields}. Correct the user's record, or widen the schema.`,
    );
  }
  if (PROBE in result.value) {
    throw new ConfigError(
      '`claims` lets undeclared fields through, which would put the whole user into the token. Use a schema that strips them, such as z.object().',
    );
  }
  const entries = Object.entries(result.value).filter(
    ([name, value]) => value !== undefined && !isUserField(name),
  );
  for (const [name, value] of entries) {
    if (RESERVED.has(name)) {
      throw new ConfigError(`\`claims\` has a field "${name}", which the token uses. Rename it.`);
    }
    if (!isJson(value)) {
      throw new ConfigError(
        `The field "${name}" of \`claims\` is not plain JSON. Turn it into a string or a number.`,
      );
    }
  }
  return Object.fromEntries(entries);
}

/** A token's fields as this instance's `claims` has them, or `null` if they do not fit it. */
export async function readClaims(
  schema: ClaimsSchema,
  user: User,
  stored: Json,
): Promise<Json | null> {
  // The schema may declare the user's own fields too, and the app may have left out what is `null` here.
  const given = Object.fromEntries(Object.entries(user).filter(([, value]) => value !== null));
  for (const own of [user, given]) {
    const input = { ...stored, ...own };
    const fitted = await fit(schema, input);
    if (fitted !== input) {
      if (isObject(fitted) && isJson(fitted)) return customClaimsIn(fitted);
      continue;
    }
    // A transform of the whole has left it as it is. If it runs at all, it can still supply new defaults.
    const output = await outputOf(schema, input);
    if (isObject(output) && isJson(output)) return { ...customClaimsIn(output), ...stored };
    if (Object.keys(stored).length > 0) return stored;
  }
  return null;
}

export const customClaimsIn = (fields: object): Json =>
  Object.fromEntries(
    Object.entries(fields).filter(
      ([name, value]) => value !== undefined && !RESERVED.has(name) && !isUserField(name),
    ),
  );

function isJson(value: unknown): boolean {
  if (typeof value === 'number') return Number.isFinite(value);
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return true;
  if (Array.isArray(value)) return value.every(isJson);
  return (
    typeof value === 'object' &&
    [Object.prototype, null].includes(Object.getPrototypeOf(value)) &&
    Object.values(value).every((member) => member === undefined || isJson(member))
  );
}
