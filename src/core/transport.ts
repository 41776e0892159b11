// How a session travels between client and server. The core has the Bearer transport.
// `features/cookies` and `features/sockets` have the other two. In cookie mode, the browser keeps the
// token where scripts cannot read it. Scripts store a marker instead: a text that names the session,
// and proves nothing.

import {
  readBearer,
  refusalTag,
  SESSION_HEADER,
  type SessionHeader,
  TOKEN_PARAM,
  writeBearer,
  writeSessionHeader,
} from '../protocol.js';
import { badRequest } from './errors.js';
import type { HttpRequest, HttpResponse } from './http.js';
import { andThen } from './limits.js';
import type { Log } from './log.js';
import type { Settings } from './options.js';
import type { Principal, SessionToken } from './principal.js';
import type { Sessions } from './sessions.js';
import type { Tokens } from './tokens.js';
import type { Awaitable, NoSession } from './types.js';

/** What all requests to one `createAuth` instance share. */
export interface Services {
  settings: Settings;
  log: Log;
  tokens: Tokens;
  sessions: Sessions;
}

/** A request and its response. */
export interface Exchange {
  services: Services;
  request: HttpRequest;
  response: HttpResponse;
  /** Cookies count for a page that is opened from another site, but not for an API. */
  kind: 'page' | 'api';
  /** Whether the app's own server code makes the calls. With no `authLink` to store a token, a login needs cookies. */
  isServerCode?: boolean;
  /** What a socket or an event stream sends in place of headers, which a browser does not let it set. */
  params?: Record<string, string | undefined> | null | undefined;
}

/** What a client has sent to prove its session. */
export interface Credential {
  /** A token that this server signed, or why there is none. Its session may have ended since. */
  token: SessionToken | NoSession;
  /** The text that the client stores: the token, or in cookie mode its marker. A refusal names it. */
  presented: string | undefined;
  /** In cookie mode: the client's marker does not describe the token in its cookie. */
  hasStaleMarker?: boolean;
  /**
   * In cookie mode: a late response can put an older token into the cookie. This is then the `versionOf`
   * the newer user that the client has seen, which makes the server read the user again.
   */
  clientVersion?: string | undefined;
}

/** Why a token is sent. A `custom-login` is one through `ctx.auth.login`, in the app's own procedure. */
export type TokenCause = 'login' | 'custom-login' | 'refresh';

export interface Transport {
  /** Whether the token must be kept from the client's scripts. */
  readonly usesCookies: boolean;
  read(): Awaitable<Credential>;
  /** The transport that a new session would use. Throws if that session could not reach the client. */
  forLogin(): Transport;
  sendToken(token: SessionToken, cause: TokenCause): void;
  /** Withdraws any token from the response, and tells the client to drop the one it presented. */
  sendRefusal(presented: string | undefined): void;
  /** Ends a session. `principal` is there if the client has proved the session with its token. */
  endSession(sid: string, principal: Principal | undefined): Promise<void>;

  // Only cookie mode has these. There the server, not the client's script, manages what is stored.

  /** The text that the client's script gets in place of the token. */
  markerFor?(token: SessionToken): string;
  /** Runs before each response: deletes leftover cookies, and ends sessions that the client has left. */
  cleanUp?(): Promise<void> | undefined;
  /**
   * A client marks its requests as logged out before it calls `logout`. So by the time of that call,
   * `cleanUp` has ended the sessions already, and this is how that went.
   */
  announcedLogout?(): Promise<void> | undefined;
  /** Ends every session that the browser has. */
  endAllSessions?(): Promise<void>;
  /** Deletes the cookies of a session that has ended. */
  forget?(sid: string): void;
}

/** The request's Bearer token, if it has one (RFC 6750, section 2.1). */
export const bearerTokenOf = ({ request, params }: Exchange): string | undefined =>
  params?.[TOKEN_PARAM] ?? readBearer(request.header('authorization'));

const SESSION_HEADER_NAME = SESSION_HEADER.toLowerCase();

/** What a client in cookie mode says about its session. A Bearer client sends no such header. */
export const cookieStateOf = ({ request, params }: Exchange): string | undefined =>
  params?.[SESSION_HEADER] ?? request.header(SESSION_HEADER_NAME);

export const sendSessionHeader = (response: HttpResponse, value: SessionHeader | undefined): void =>
  response.setHeader(SESSION_HEADER, value && writeSessionHeader(value));

/** The client stores the token and sends it in a header. Each response brings the next one. */
export function bearerTransport(
  exchange: Exchange,
  jwt?: string,
  isCookieClient = false,
): Transport {
  const { response, services } = exchange;
  const { settings, tokens, sessions } = services;
  const transport: Transport = {
    usesCookies: false,
    read() {
      if (jwt === undefined) return { token: 'missing', presented: undefined };
      return andThen(tokens.verify(jwt), (token) => ({ token, presented: jwt }));
    },

    forLogin() {
      if (!isCookieClient) return transport;
      throw badRequest(
        'The client is in cookie mode. Pass `cookie: true` to createAuth, and send no Bearer token.',
      );
    },

    sendToken(token, cause) {
      // `authLink` recognises `authRouter`'s login by its path. It must be told of any other.
      if (cause === 'custom-login') sendSessionHeader(response, { kind: 'custom-login' });
      if (cause === 'login') sendSessionHeader(response, undefined);
      response.setHeader(settings.responseHeader, writeBearer(token.jwt));
    },

    sendRefusal(presented) {
      response.setHeader(settings.responseHeader, undefined);
      sendSessionHeader(
        response,
        presented === undefined ? undefined : { kind: 'refused', tag: refusalTag(presented) },
      );
    },

    // The client drops its token by itself, and repeats a logout that has failed.
    async endSession(_sid, principal) {
      if (principal) await sessions.end(principal);
    },
  };
  return transport;
}
