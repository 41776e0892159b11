// The `cookie` option. The browser keeps the token in an HttpOnly cookie, and the client's script
// keeps only a marker. `jar.ts` describes the cookies, and `transport.ts` reads and writes them.

import { badRequest } from '../../core/errors.js';
import type { Cookies, RequestState } from '../../core/features.js';
import { runCookieWritersEarly } from './early-calls.js';
import { type CookieOptions, checkCookie } from './options.js';
import { cookieTransport } from './transport.js';

/** A browser allows 4,096 bytes for a cookie's name and value. The rest is for the longest name. */
const MAX_TOKEN_BYTES_IN_COOKIE = 4000;

const ADD_A_RESPONSE =
  "In a Next.js Server Action, make the context with withNext(auth) from 'trpc-essentials/next'. In a route handler, pass auth.createContext all of the adapter's options.";

export function createCookies(
  options: CookieOptions,
  { hasSessionStore }: { hasSessionStore: boolean },
): Cookies {
  const settings = checkCookie(options);
  return {
    maxTokenBytes: MAX_TOKEN_BYTES_IN_COOKIE,
    transportFor: (exchange) => cookieTransport(exchange, settings, hasSessionStore),
    prepareContext(ctx, state, info) {
      if (state.hasOnlyHeaders) guardWithoutResponse(state, hasSessionStore);
      const isStreamedMutation =
        info?.accept === 'application/jsonl' && state.caller.exchange.request.method === 'POST';
      if (!isStreamedMutation || !state.caller.transport.usesCookies) return undefined;
      return runCookieWritersEarly(ctx, state, info);
    },
  };
}

/** A context that was made from headers alone can write no cookie. */
function guardWithoutResponse(state: RequestState, hasSessionStore: boolean): void {
  const { core, caller } = state;
  // Only a warning, since the app may use the token in the login's result.
  state.beforeLogin = () =>
    core.log.warnOnce(
      `A login ran in a context that has no response, so it could set no cookie. ${ADD_A_RESPONSE}`,
    );
  state.beforeLogout = () => {
    // With a store, the session ends there, and the cookies that remain are useless.
    if (hasSessionStore || !caller.token || !caller.transport.usesCookies) return;
    throw badRequest(
      `This logout cannot delete the cookies, as its context has no response. ${ADD_A_RESPONSE}`,
    );
  };
}
