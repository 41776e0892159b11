import { badInput } from '../core/log.js';
import type { LoginInput } from './verify-person.js';

let loading: Promise<typeof import('../core/login-schema.js')> | undefined;

/** Checks what a client has sent. zod takes longer to load than all the rest, so it waits for the first login. */
export async function readLoginInput(input: unknown): Promise<LoginInput> {
  loading ??= import('../core/login-schema.js');
  const { data, error } = (await loading).parse(input);
  if (!data) throw badInput(error);
  return { token: data.token, nonce: data.nonce ?? undefined };
}
