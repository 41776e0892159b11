import * as z from 'zod/mini';

const text = z.string('Expected a string.');
const schema = z.object(
  { token: text, nonce: z.nullish(text), reauthenticate: z.optional(z.boolean()) },
  'Expected { token, nonce? }.',
);

export const checkLoginInput = (input: unknown) => z.safeParse(schema, input);
