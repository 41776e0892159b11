import { extendsSession } from '../features/rules/rules.js';
import { isObject } from '../json.js';
import type { RenewalRequest, RenewalVerdict } from '../protocol.js';
import type { Caller } from './caller.js';
import type { Identity } from './identity.js';
import type { LoginResult } from './types.js';

const MAX_PATH_LENGTH = 500;

/** Any other input is ignored, as `refresh` has none for apps. */
function readRenewalRequest(input: unknown): RenewalRequest | undefined {
  const after = isObject(input) ? input.after : undefined;
  return typeof after === 'string' && after.length <= MAX_PATH_LENGTH ? { after } : undefined;
}

/** `authRouter.refresh`: reads the user again, and gives a token that says so. */
export async function refresh(
  caller: Caller,
  identity: Identity,
  { path, input }: { path: string; input: unknown },
): Promise<LoginResult | (Partial<LoginResult> & { renewal: RenewalVerdict })> {
  const request = readRenewalRequest(input);
  if (!request) return caller.refresh(await caller.confirm(identity, path));
  // The link stands in for response headers that do not reach it, so it gets only what they would bring.
  if (!extendsSession(caller.core.rules, [request.after])) return { renewal: 'not-earned' };
  if (!caller.isRefreshDue) return { renewal: 'not-due' };
  return { ...(await caller.refresh(identity)), renewal: 'extended' };
}
