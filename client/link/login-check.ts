// A login that resolves must have signed the client in. These are the ways in which it can succeed
// on the server and still leave the next call signed out.

import type { Operation } from '@trpc/client';
import { isObject } from '../../src/json.js';
import { fingerprint } from '../../src/protocol.js';
import { HEADERS_HIDDEN } from '../compat/trpc-client.js';
import { packageError } from '../errors.js';
import type { Link } from './link.js';
import type { CallOutcome } from './operation.js';
import { hasOneCookie, type ParsedResponse, writesHeaders } from './response.js';
import type { SentCall } from './session-events.js';

export const NOT_SIGNED_IN = 'The login succeeded, but the next call was not signed in.';

export const ADD_HEADERS =
  'Give your HTTP link `headers: tokens.headers`, from the store that authLink has.';

export const PASS_OPTIONS = "Pass all of the adapter's options to auth.createContext.";

const ONE_COOKIE =
  "Only one of the session's two cookies came back. A proxy or a middleware keeps just one Set-Cookie header, or joins them.";

function likelyCause({ session }: Link, response: ParsedResponse, hasAskedStore: boolean): string {
  if (!hasAskedStore) return ADD_HEADERS;
  if (session.state.mode === 'bearer') {
    return `${ADD_HEADERS} If you call it yourself, await it. ${PASS_OPTIONS}`;
  }
  if (!response.session) return `The server set no cookie. ${PASS_OPTIONS}`;
  return "The browser did not send the cookie back. An API on another origin must be on the same site, and needs `credentials: 'include'` in the link's `fetch`. Check `cookie.domain` too, and on plain HTTP `cookie.secure`.";
}

/** Calls `me` unless the login is certain to have worked, and throws if the server does not see the new user. */
export async function checkLoginWorks(
  link: Link,
  call: SentCall,
  response: ParsedResponse,
  { data, meta }: CallOutcome,
): Promise<void> {
  const { session, store, router } = link;
  const hasAskedStore = store.reads > call.storeReads;
  // No script can see whether a browser has kept a cookie.
  const isBearer = session.state.mode === 'bearer';
  const sendsToken = hasAskedStore && store.isHeadersOption;
  const isCertain = isBearer && response.session && sendsToken && writesHeaders(meta);
  // An HTTP link has sent this login, so its response had headers.
  if (sendsToken && !response.hasHeaders && !link.socket.isInUse) store.warn(HEADERS_HIDDEN);
  if (isCertain || !response.hasHeaders) return;
  // A `login` of the app's own at the root has the same path, and another result.
  if (!response.isTokenResult || !isObject(data) || !isObject(data.user) || !data.expiresAt) return;

  const { generation } = session.state;
  const me = await router.call(call.next, { type: 'query', name: 'me', context: call.op.context });
  // An app may have put a `me` of its own there, with another result.
  const id = isObject(me.data) ? me.data.id : undefined;
  const isSignedIn = me.data !== null && (typeof id !== 'string' || id === data.user.id);
  // An outage proves nothing, and nor does a response that another login or a logout has overtaken.
  // A marker that was refused meanwhile has not been overtaken: that is the fault being looked for.
  const { state } = session;
  const wasRefused = state.mode === 'cookie' && state.stored.name === 'no-session';
  if (me.error || isSignedIn || (state.generation !== generation && !wasRefused)) return;
  if (response.session && state.mode === 'cookie') {
    await session.dispatch({
      type: 'token-refused',
      fingerprint: fingerprint(response.session.text),
    });
  }
  const cause = hasOneCookie(me.meta) ? ONE_COOKIE : likelyCause(link, response, hasAskedStore);
  throw packageError(`${NOT_SIGNED_IN} ${cause}`);
}

/**
 * When `authRouter` is mounted where the link would not look, `login` and `logout` put their path in their
 * result. Returns which of the two this is, if the link is to use that path from now on.
 */
export function findMisplacedRouter(
  { router, store }: Link,
  op: Operation,
  data: unknown,
): 'login' | 'logout' | undefined {
  if (op.type !== 'mutation' || !isObject(data) || data.path !== op.path) return undefined;
  const name = (['login', 'logout'] as const).find((one) => op.path.endsWith(`.${one}`));
  if (!name) return undefined;
  const path = op.path.slice(0, -`.${name}`.length);
  store.warn(`authLink does not know where authRouter is. Give it \`path: '${path}'\`.`);
  // An app that has given a `path` may have a second link for this router.
  if (router.isGiven) return undefined;
  router.confirm(`${path}.`);
  return name;
}
