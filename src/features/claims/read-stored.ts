// A token can be older or newer than this instance's `claims`. This file makes of its values what
// the schema would give: unknown fields go, new ones take their defaults, and no transform runs on
// what it has made before.

import type { StandardSchemaV1 } from '@standard-schema/spec';
import {
  hasTransform,
  isKnownVendor,
  outputSchemaOf,
  type Parts,
  partsOf,
  type Schema,
} from '../../compat/schema-definitions.js';
import { isObject } from '../../json.js';

/** The result for a value that the schema cannot have made, and cannot take as its input. */
export const UNFIT = Symbol('unfit');

type Path = PropertyKey[];

export async function fit(schema: Schema, stored: unknown): Promise<unknown> {
  if (!isKnownVendor(schema)) return fitOpaque(schema, stored);
  if (stored === undefined || !transforms(schema)) return outputOf(schema, stored);
  const piped = outputSchemaOf(schema);
  if (piped) {
    const output = await outputOf(piped, stored);
    return output === UNFIT ? outputOf(schema, stored) : output;
  }
  const parts = partsOf(schema);
  return parts ? fitParts(schema, parts, stored) : fitTransformed(schema, stored);
}

const transforming = new WeakMap<Schema, boolean>();

function transforms(schema: Schema): boolean {
  if (!transforming.has(schema)) transforming.set(schema, hasTransform(schema));
  return transforming.get(schema) === true;
}

async function validate(schema: Schema, input: unknown): Promise<StandardSchemaV1.Result<unknown>> {
  try {
    return await schema['~standard'].validate(input);
  } catch {
    // A transform can throw at what is no input of its own.
    return { issues: [{ message: 'The schema has thrown.' }] };
  }
}

export async function outputOf(schema: Schema, input: unknown): Promise<unknown> {
  const result = await validate(schema, input);
  return result.issues ? UNFIT : result.value;
}

/** Takes a container apart, so that a transform in one member does not keep the others from being checked. */
async function fitParts(schema: Schema, parts: Parts, stored: unknown): Promise<unknown> {
  if ('item' in parts && Array.isArray(stored)) {
    const items = await Promise.all(stored.map((item) => fit(parts.item, item)));
    return items.includes(UNFIT) ? UNFIT : items;
  }
  if ('item' in parts || !isObject(stored)) return outputOf(schema, stored);
  const declared = 'fields' in parts ? parts.fields : {};
  const rest = 'fields' in parts ? parts.rest : parts.value;
  const entries: [string, unknown][] = [];
  for (const name of new Set([...Object.keys(declared), ...Object.keys(stored)])) {
    const field = (Object.hasOwn(declared, name) && declared[name]) || rest;
    if (field === 'dropped') continue;
    const value = field === 'kept' ? stored[name] : await fit(field, stored[name]);
    if (value === UNFIT) return UNFIT;
    if (value !== undefined) entries.push([name, value]);
  }
  return Object.fromEntries(entries);
}

/** Inputs of each type, to find out what type a transform makes. */
const STAND_INS: unknown[] = [new Date(0), 0n, '', 0, false, [], {}];

/** A transform's input is not in the token, so only the type of its output can be checked. */
async function fitTransformed(schema: Schema, stored: unknown): Promise<unknown> {
  const output = await outputOf(schema, stored);
  // A value of another type than the transform makes is from before it was added.
  if (output !== UNFIT) return isSameType(output, stored) ? stored : output;
  const outputs = await Promise.all([...STAND_INS, null].map((input) => outputOf(schema, input)));
  const types = outputs
    .filter((one) => one !== UNFIT)
    .map(typeOf)
    .filter((type) => type !== 'nothing');
  return stored === null || types.length === 0 || types.includes(typeOf(stored)) ? stored : UNFIT;
}

/** A value that the schema rejects stands only where it can be seen to make that type out of another. */
async function fitOpaque(schema: Schema, stored: unknown): Promise<unknown> {
  const result = await validate(schema, stored);
  if (!result.issues) return reconcile(stored, result.value);
  const paths = result.issues.map(pathOf);
  let input = stored;
  for (const path of paths) input = await withStandIn(schema, input, path);
  const output = await outputOf(schema, input);
  const isTransformed = (path: Path) =>
    valueAt(stored, path) !== undefined &&
    typeOf(valueAt(output, path)) === typeOf(valueAt(stored, path)) &&
    typeOf(valueAt(input, path)) !== typeOf(valueAt(stored, path));
  if (output === UNFIT || !paths.every(isTransformed)) return UNFIT;
  const keepStored = (value: unknown, path: Path) => replaceAt(value, path, valueAt(stored, path));
  return paths.reduce(keepStored, reconcile(stored, output));
}

async function withStandIn(schema: Schema, input: unknown, path: Path): Promise<unknown> {
  const isAtPath = (issue: StandardSchemaV1.Issue) =>
    path.every((key, index) => pathOf(issue)[index] === key);
  for (const standIn of STAND_INS) {
    const tried = replaceAt(input, path, standIn);
    if (!(await validate(schema, tried)).issues?.some(isAtPath)) return tried;
  }
  return input;
}

/**
 * `output` has been through the schema twice, so it gives the form, and `stored` the values. A
 * stored value of another type is from before the transform was added, and the output replaces it.
 */
function reconcile(stored: unknown, output: unknown): unknown {
  if (isObject(stored) && isObject(output)) {
    const names = Object.keys(output);
    return Object.fromEntries(names.map((name) => [name, reconcile(stored[name], output[name])]));
  }
  if (Array.isArray(stored) && Array.isArray(output) && stored.length === output.length) {
    return stored.map((item, index) => reconcile(item, output[index]));
  }
  return stored !== undefined && isSameType(stored, output) ? stored : output;
}

function typeOf(value: unknown): string {
  if (value === null || value === undefined) return 'nothing';
  if (value instanceof Date) return 'date';
  return Array.isArray(value) ? 'array' : typeof value;
}

/** A transform may give `null` for some inputs, so that fits any type. */
const isSameType = (a: unknown, b: unknown): boolean =>
  typeOf(a) === typeOf(b) || typeOf(a) === 'nothing' || typeOf(b) === 'nothing';

export const pathOf = ({ path = [] }: StandardSchemaV1.Issue): Path =>
  Array.from(path, (step) => (typeof step === 'object' ? step.key : step));

const valueAt = (value: unknown, path: Path): unknown =>
  path.reduce(
    (inner, key) => (typeof inner === 'object' && inner ? Reflect.get(inner, key) : undefined),
    value,
  );

function replaceAt(value: unknown, [key, ...rest]: Path, replacement: unknown): unknown {
  if (key === undefined) return replacement;
  const member = replaceAt(valueAt(value, [key]), rest, replacement);
  if (Array.isArray(value)) return value.map((item, index) => (index === key ? member : item));
  return { ...(isObject(value) ? value : {}), [key]: member };
}
