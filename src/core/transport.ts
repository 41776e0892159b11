import type { HttpResponse } from '../http/response.js';
import { refusalTag, SESSION_HEADER, type SessionNote, writeSessionNote } from '../protocol.js';
import type { Core } from './features.js';
import type { HttpRequest } from './http.js';
import type { Identity, SessionToken } from './identity.js';
import type { Awaitable, NoSession } from './types.js';

/** A request and its response, on one instance. */
export interface Exchange {
  core: Core;
  request: HttpRequest;
  response: HttpResponse;
}

/** What a client has brought. */
export interface Credential {
  /** A token that this server signed, or why there is none. Its session may have ended since. */
  token: SessionToken | NoSession;
  /** What the client itself holds, a token or a marker. A refusal names it. */
  presented: string | undefined;
  /** Set if the client's marker is not that of the token cookie, so that it needs a new one. */
  isOutOfStep?: boolean;
  /** The version of the user in that marker, if it is not the token's. */
  seenVersion?: string | undefined;
}

/** Whether a login came through `authRouter`, or through a procedure of the app's own. */
export type LoginSource = 'authRouter' | 'app';

/** A session that a logout names. Only with its identity can it be ended in the store. */
export interface NamedSession {
  sid: string | undefined;
  identity: Identity | undefined;
}

/** How a session travels between client and server. `bearer.ts` is the simplest one to read. */
export interface Carrier {
  /** Reads what the request has brought. */
  read(): Awaitable<Credential>;
  /** Clears what earlier responses have left behind on the client. */
  tidy(): Promise<void> | undefined;
  /** Whether the request itself says that the client has logged out, whichever call it makes. */
  readonly announcesLogout: boolean;
  /** Whether a login or a logout works only while the response's headers can still change. */
  readonly needsHeaders: boolean;
  /** What the client holds once it has this token. */
  presentedFor(token: SessionToken): string;
  /** The token as a procedure's result may show it: empty where scripts must not see it. */
  reveal(token: SessionToken): string;

  /** The carrier that a new session would travel on. Throws if none could reach the client. */
  forLogin(): Carrier;
  /** Sends the first token of a new session. */
  sendLogin(token: SessionToken, source: LoginSource): void;
  /** Sends a later token of the same session. */
  sendRefresh(token: SessionToken): void;
  /** Takes back any token sent, and tells the client that what it presented is of no use. */
  sendRefusal(presented: string | undefined): void;

  /** Finds the session that a token or a marker stands for. */
  find(presented: string): Promise<NamedSession>;
  /** Has the client let go of a session that has ended. */
  discard(sid: string): void;
  /** Has the client stop using a session that the store could not end, and keep the means to try again. */
  cancel(sid: string): void;
  /** Ends every session that this carrier holds. `current` is the one in use. */
  endSessions(current: Identity | undefined): Promise<void>;
}

export const sendNote = (response: HttpResponse, note: SessionNote | undefined): void =>
  response.setHeader(SESSION_HEADER, note && writeSessionNote(note));

export const refusalNote = (
  presented: string | undefined,
  hasOneCookie = false,
): SessionNote | undefined =>
  presented === undefined
    ? undefined
    : { kind: 'refused', tag: refusalTag(presented), hasOneCookie };

/** An expired token will do for a logout: another copy of the session may have slid on. */
export async function sessionOfJwt({ tokens }: Core, jwt: string): Promise<NamedSession> {
  const token = await tokens.verify(jwt);
  const identity = typeof token === 'string' ? undefined : token.identity;
  return { sid: identity?.sid, identity };
}
