// Standard Schema can only validate an input, and a token stores outputs. The two differ where a
// schema transforms, so this file finds those places by reading the schema's definition.
// Tried with zod 4.6 (also as zod/mini and zod/v3) and Valibot 1.6.

import type { StandardSchemaV1 } from '@standard-schema/spec';
import { isObject, type Json } from '../json.js';
import { nameWithVersion } from './unsupported.js';

export type Schema = StandardSchemaV1;

const KNOWN_VENDORS = ['zod', 'valibot'];

const isSchema = (value: unknown): value is Schema => isObject(value) && '~standard' in value;

/** Whether the other functions here understand the schema. Any other is read by validating alone. */
export function canInspect(schema: Schema): boolean {
  const { type, typeName } = definitionOf(schema);
  return (
    KNOWN_VENDORS.includes(schema['~standard'].vendor) && typeof (typeName ?? type) === 'string'
  );
}

/** The warning for a schema of zod or Valibot whose definition is not where this file looks for it. */
export function warningAbout(schema: Schema): string | undefined {
  const { vendor } = schema['~standard'];
  if (canInspect(schema) || !KNOWN_VENDORS.includes(vendor)) return undefined;
  return `The transforms of the \`claims\` schema cannot be found in ${nameWithVersion(vendor)}. It is read like a schema of any other library, so a change to it may sign more users out.`;
}

/** What a schema is made of. zod keeps that apart from its methods. */
function definitionOf(schema: unknown): Json {
  if (!isObject(schema)) return {};
  const definition = isObject(schema._zod) ? schema._zod.def : schema._def;
  return isObject(definition) ? definition : schema;
}

/** Whether this schema, and not one inside it, turns its input into something else. */
function transformsItself(definition: Json): boolean {
  const { type, effect, transform, pipe, checks } = definition;
  const isOverwrite = (check: unknown) => definitionOf(check).check === 'overwrite';
  const isValibotTransform = (step: unknown) => isObject(step) && step.kind === 'transformation';
  return (
    type === 'transform' ||
    typeof transform === 'function' ||
    (isObject(effect) && effect.type !== 'refinement') ||
    (Array.isArray(checks) && checks.some(isOverwrite)) ||
    (Array.isArray(pipe) && pipe.some(isValibotTransform))
  );
}

/** The fields of an object schema. zod 3 keeps them behind a function. */
function ownFields(definition: Json): Json | undefined {
  const fields = definition.shape ?? definition.entries;
  const found: unknown = typeof fields === 'function' ? fields() : fields;
  return isObject(found) ? found : undefined;
}

/** Whether any part of the schema transforms. A lazy part cannot be looked into, so it counts. */
export function hasTransform(schema: unknown, seen = new Set<unknown>()): boolean {
  if (seen.has(schema)) return false;
  seen.add(schema);
  const definition = definitionOf(schema);
  if (transformsItself(definition) || typeof definition.getter === 'function') return true;
  const members = [...Object.values(definition), ...Object.values(ownFields(definition) ?? {})];
  return members.flat().some((member) => isSchema(member) && hasTransform(member, seen));
}

/** What an object does with fields that it does not declare: checks them, keeps them or drops them. */
type Rest = Schema | 'kept' | 'dropped';

export type Members =
  { fields: Record<string, Schema>; rest: Rest } | { item: Schema } | { value: Schema };

/** The schemas of an object's fields, an array's items or a record's values, inside any `optional`. */
export function membersOf(schema: Schema): Members | undefined {
  const definition = definitionOf(schema);
  if (transformsItself(definition)) return undefined;
  const { innerType, wrapped, element, item, type, typeName, valueType, value } = definition;
  const inner = innerType ?? wrapped ?? definition.schema;
  if (isSchema(inner)) return membersOf(inner);
  const fields = Object.entries(ownFields(definition) ?? {});
  const schemas = fields.filter((field): field is [string, Schema] => isSchema(field[1]));
  if (schemas.length > 0) return { fields: Object.fromEntries(schemas), rest: restOf(definition) };
  const items = element ?? item ?? (typeName === 'ZodArray' ? type : undefined);
  if (isSchema(items)) return { item: items };
  const values = valueType ?? value;
  return isSchema(values) ? { value: values } : undefined;
}

/** What the output of a `pipe` must fit, where the app has said so, as in `.transform(f).pipe(z.number())`. */
export function outputSchemaOf(schema: Schema): Schema | undefined {
  const { out } = definitionOf(schema);
  return isSchema(out) && !hasTransform(out) ? out : undefined;
}

function restOf({ catchall, rest, unknownKeys, type }: Json): Rest {
  if (unknownKeys === 'passthrough' || type === 'loose_object') return 'kept';
  const schema = catchall ?? rest;
  const inner = definitionOf(schema);
  return isSchema(schema) && inner.type !== 'never' && inner.typeName !== 'ZodNever'
    ? schema
    : 'dropped';
}
