// What `authRouter` and `ctx.auth` both do, within a request's allowance and with a word to the
// developer where the outcome cannot reach the client.

import { demand } from '../core/errors.js';
import { misuse } from '../core/log.js';
import type { LoginSource } from '../core/transport.js';
import type { LoginResult } from '../core/types.js';
import type { Work } from '../limits/allowance.js';
import type { ContextParts } from './parts.js';

const ADD_A_RESPONSE =
  "In a Next.js Server Action, make the context with withNext(auth) from 'trpc-essentials/next'. In a route handler, pass auth.createContext all of the adapter's options.";

/** Runs `task` unless the request has used up its allowance for such work. */
export function within<T>(parts: ContextParts, work: Work, task: () => Promise<T>): Promise<T> {
  const running = parts.allowance.run(work, task);
  if (running) return running;
  const { failures } = parts.caller.core;
  return Promise.reject(
    failures.refuse('rate-limit', { message: 'Too many calls in one request.' }),
  );
}

export function logIn(
  parts: ContextParts,
  input: unknown,
  source: LoginSource,
): Promise<LoginResult> {
  const { settings, failures } = parts.caller.core;
  // Only a warning, as the app may well use the token in the result.
  if (settings.cookie && parts.hasOnlyHeaders) {
    failures.warnOnce(
      `A login ran in a context that has no response, so it could set no cookie. ${ADD_A_RESPONSE}`,
    );
  }
  return within(parts, 'logins', () => parts.caller.logIn(input, source));
}

/** `named` is the token or marker of the session to end. Without it, the request's own ends. */
export async function logOut(parts: ContextParts, named: string | undefined): Promise<void> {
  const { caller } = parts;
  if (named === undefined) parts.beforeLogout?.();
  if (named === undefined && parts.hasOnlyHeaders && caller.logoutNeedsHeaders) {
    throw misuse(
      `This logout cannot delete the cookies, as its context has no response. ${ADD_A_RESPONSE}`,
    );
  }
  return within(parts, 'storeCalls', () =>
    named === undefined ? caller.logOutCurrent() : caller.logOutNamed(named),
  );
}

/** `ctx.auth.refresh()`. */
export async function rereadUser(parts: ContextParts): Promise<LoginResult> {
  const { caller, response } = parts;
  const { settings, failures } = caller.core;
  demand(
    settings.users.getUser !== undefined,
    '`ctx.auth.refresh()` needs `users.getUser`, to read the user again. Add it to your UsersService.',
  );
  const status = await caller.check();
  if (typeof status === 'string') throw caller.deny(status, undefined);
  if (response.isSent || parts.hasOnlyHeaders) {
    failures.warnOnce(
      'ctx.auth.refresh() cannot put its token on a streamed response, a socket, or a context that has no response. Have the client call `refresh` after that mutation, or other instances may take `recheckEvery` to see the change.',
    );
  }
  return caller.refresh(await caller.confirm(status));
}
