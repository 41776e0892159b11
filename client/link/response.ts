import { isObject } from '../../src/json.js';
import {
  readBearer,
  readRefusalTag,
  readSessionHeader,
  SESSION_HEADER,
} from '../../src/protocol.js';
import { responseHeadersIn } from '../compat/trpc-client.js';
import type { ClientSession } from '../session/session.js';
import { type InSession, readSession, sidOf } from '../session/stored.js';
import type { CallOutcome } from './operation.js';
import type { AuthAction } from './router-path.js';

/** What the server's response to a call says about the session. */
export interface ParsedResponse {
  isSuccess: boolean;
  /** Whether it came over HTTP. A socket's responses have no headers. */
  hasHeaders: boolean;
  /** The token that it brings, or in cookie mode the marker. */
  session: InSession | undefined;
  hasTokenHeader: boolean;
  /** Whether it is the result of `authRouter`'s `login` or `refresh`, and not of an app's procedure with that name. */
  isTokenResult: boolean;
  /** Whether its token comes from a login procedure of the app's own. */
  isCustomLogin: boolean;
  /** Whether it says that the server has ended the session which the call was sent in. */
  endsSession: boolean;
  /** The fingerprints of the tokens or markers that it refuses. */
  refused: string[];
}

export function parseResponse(
  { session, responseHeader }: { session: ClientSession; responseHeader: string },
  action: AuthAction['name'] | undefined,
  { meta, data, error }: CallOutcome,
): ParsedResponse {
  const headers = responseHeadersIn(meta);
  const header = readSessionHeader(headers?.get(SESSION_HEADER));
  // A stream's headers leave before a login ends, and a socket has none, so the result has the token too.
  const returnsToken = action === 'login' || action === 'refresh';
  const tokenInResult = returnsToken && isObject(data) ? data.token : undefined;
  const isTokenResult = typeof tokenInResult === 'string';
  const tokenInHeader = readBearer(headers?.get(responseHeader));
  const token = (isTokenResult && tokenInResult) || tokenInHeader;
  const marker = header?.kind === 'marker' ? header.text : undefined;
  // `account.delete` can be mounted anywhere, so it is known by its result.
  const sid = sidOf(session.state.stored);
  const isDeleted = Boolean(sid) && isObject(data) && data.endedSession === sid;
  const tags = [header?.kind === 'refused' ? header.tag : undefined, error?.message];
  return {
    isSuccess: !error,
    hasHeaders: headers !== undefined,
    session: readSession(session.state.mode === 'cookie' ? marker : token),
    hasTokenHeader: tokenInHeader !== undefined,
    isTokenResult,
    endsSession: !error && (action === 'logoutEverywhere' || action === 'logout' || isDeleted),
    isCustomLogin: header?.kind === 'custom-login',
    refused: tags.flatMap((tag) => readRefusalTag(tag) ?? []),
  };
}

/** Whether the server could write to a mutation's response, on which it always sets `no-store`. */
export const writesHeaders = (meta: unknown): boolean =>
  responseHeadersIn(meta)?.get('cache-control')?.includes('no-store') === true;

/** Whether the server says that it has received only one of the session's two cookies. */
export function hasOneCookie(meta: unknown): boolean {
  const header = readSessionHeader(responseHeadersIn(meta)?.get(SESSION_HEADER));
  return header?.kind === 'refused' && header.hasOneCookie === true;
}
