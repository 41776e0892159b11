import {
  isPrismaValidationError,
  lastLineOf,
  missingFieldIn,
} from '../../compat/prisma-error-text.js';
import { readPrismaFields } from '../../compat/prisma-fields.js';
import { assertConfig, ConfigError } from '../../core/errors.js';
import { isObject, type Json } from '../../json.js';
import { requiredColumnError } from '../shared/guard-tables.js';
import type { Column, Row, Table, Where } from '../shared/table.js';

/** The part of a Prisma model that the store uses. */
interface Model {
  fields: Json;
  findMany(args: Row): Promise<Row[]>;
  create(args: Row): Promise<Row>;
  updateMany(args: Row): Promise<{ count: number }>;
  deleteMany(args: Row): Promise<{ count: number }>;
}

export const isModel = (value: unknown): value is Model =>
  isObject(value) && typeof value.findMany === 'function' && isObject(value.fields);

/** `startsWith` becomes `like`, which ignores case on SQLite, and on MySQL with its usual collations. */
const OPERATORS = { '=': 'equals', '>': 'gt', '<=': 'lte', in: 'in', caseless: 'startsWith' };

const filterOf = (where: Where) => ({
  AND: where.map(([name, operator, value]) => ({ [name]: { [OPERATORS[operator]]: value } })),
});

const COLUMN_TYPES: Record<string, Column> = {
  // Prisma does not report a column's length. 191 is that of a plain `String` on MySQL.
  String: { type: 'text', maxLength: 191 },
  BigInt: { type: 'bigint' },
  Boolean: { type: 'boolean' },
  DateTime: { type: 'date' },
  Json: { type: 'json' },
};

export function adaptModel(prisma: unknown, name: string, option: string): Table {
  assertConfig(
    typeof name === 'string',
    `The option \`${option}\` takes the name of a model, such as 'member' for \`prisma.member\`.`,
  );
  const model = isObject(prisma) ? prisma[name] : undefined;
  if (!isModel(model)) {
    throw new ConfigError(
      `The Prisma client has no model \`prisma.${name}\`. Add the one of docs/database.md and run \`prisma generate\`, or name yours in the option \`${option}\`.`,
    );
  }

  /**
   * A query that does not fit the schema fails every time, so it is a mistake and not an outage.
   */
  function explainInvalidQuery(cause: unknown): never {
    if (!isPrismaValidationError(cause)) throw cause;
    throw new ConfigError(
      `Prisma ${cause.clientVersion} refuses a query on \`prisma.${name}\` (${lastLineOf(cause)}). Check the model's fields. If an extension such as a soft delete changes the query, leave this model out of it.`,
      { cause },
    );
  }

  /** Whether the database may be PostgreSQL, where `like` heeds case. Only there does Prisma take `mode`. */
  let takesMode = true;

  const find: Table['find'] = async (where, { orderBy, limit } = {}) => {
    const [column, operator, values] = where[0] ?? [];
    if (column && operator === 'caseless' && takesMode) {
      try {
        const filter = { [column]: { equals: values, mode: 'insensitive' } };
        return await model.findMany({ where: filter, take: limit });
      } catch (error) {
        if (!isPrismaValidationError(error)) throw error;
        takesMode = false;
      }
    }
    try {
      return await model.findMany({
        where: filterOf(where),
        ...(orderBy && { orderBy: { [orderBy[0]]: orderBy[1] } }),
        ...(limit !== undefined && { take: limit }),
      });
    } catch (error) {
      // On D1, Prisma 7 splits a list of more than 98 values, and then fails to join the results.
      const isLongList = where.length === 1 && operator === 'in' && values.length > 98;
      if (!isLongList || !isObject(error) || error.code !== 'P2023') explainInvalidQuery(error);
      const halves = [values.slice(0, 50), values.slice(50)];
      return (await Promise.all(halves.map((half) => find([[column, 'in', half]])))).flat();
    }
  };

  /** The required fields that Prisma has asked for so far. It has no way to list them beforehand. */
  const required = new Set<string>();

  const create = async (row: Row, placeholders: Row = {}): Promise<Row> => {
    const needed = Object.fromEntries([...required].map((field) => [field, placeholders[field]]));
    const data = { ...needed, ...row };
    try {
      return await model.create({ data });
    } catch (error) {
      const missing = missingFieldIn(error);
      if (!missing) explainInvalidQuery(error);
      if (!(missing in placeholders) || missing in data)
        throw requiredColumnError(`${name}.${missing}`);
      required.add(missing);
      return create(row, placeholders);
    }
  };

  const update: Table['update'] = async (where, data) =>
    (await model.updateMany({ where: filterOf(where), data }).catch(explainInvalidQuery)).count;

  const columns = readPrismaFields(model.fields).map(({ name: field, typeName, isList }) => [
    field,
    isList ? { type: 'list' } : (COLUMN_TYPES[typeName] ?? { type: 'other' }),
  ]);

  return {
    name,
    columns: Object.fromEntries(columns),
    find,
    insert: async (row, placeholders) => void (await create(row, placeholders)),
    // If `id` has no default, Prisma asks for it, and gets the placeholder.
    insertWithNewId: async (row, placeholders) => String((await create(row, placeholders)).id),
    update,
    increment: (where, field, amount) => update(where, { [field]: { increment: amount } }),
    delete: async (where) =>
      (await model.deleteMany({ where: filterOf(where) }).catch(explainInvalidQuery)).count,
  };
}
