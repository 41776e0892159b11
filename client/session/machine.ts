// What the stored token may become. There is no I/O here: `session.ts` feeds the events in, one at a
// time, and writes out what has changed. The rules are the guarantees of docs/client.md.

import { fingerprint } from '../../src/protocol.js';
import {
  type InSession,
  loggedOutOf,
  type Mode,
  NO_SESSION,
  type Stored,
  sidOf,
} from './stored.js';

export interface SessionState {
  readonly mode: Mode;
  /** Shared by all tabs, through the storage. */
  readonly stored: Stored;
  /** The IDs of the logins under way, oldest first. Shared too, so that any tab can overtake them. */
  readonly logins: readonly string[];
  /** Grows when this tab logs in or out, or sees the session replaced, so that a late response can be recognised. */
  readonly generation: number;
  /** The ID of the session that this tab left last. */
  readonly lastLeft: string | undefined;
  /** The ID of the overtaken session that this tab rejected last. */
  readonly lastRejected?: string;
}

export type SessionEvent =
  /** Another tab has written to the storage. */
  | { type: 'storage-changed'; found: Stored }
  | { type: 'login-asked'; id: string }
  | { type: 'login-succeeded'; id: string; session: InSession }
  /** `placeholder` takes the place of a session's ID in the logout mark, if this client knows of none. */
  | { type: 'logout-asked'; placeholder: string }
  /** The app has called `tokens.set`. */
  | { type: 'token-set'; stored: Stored }
  /** A response has brought a later token of the session that the request was sent in, when `sent` was stored. */
  | { type: 'token-refreshed'; session: InSession; sent: Stored }
  /**
   * A response shows a session that no call to `authRouter.login` accounts for: that of the app's
   * own login procedure, or that of the browser's cookies. `sentIn` is the request's generation.
   */
  | { type: 'session-reported'; session: InSession; sentIn: number }
  /** The server has refused the token or marker with this fingerprint. */
  | { type: 'token-refused'; fingerprint: string }
  /** The server has ended this session at its own request, as for `logoutEverywhere`. */
  | { type: 'session-ended'; sid: string };

export interface Transition {
  state: SessionState;
  /** Cookie mode: the session whose cookies must be cancelled until the server deletes them. */
  cancelCookiesOf?: string | undefined;
  /** Set if the event's session is live on the server though nobody wants it. The link ends it. */
  isUnwanted?: boolean;
}

export const initialState = (mode: Mode, stored: Stored = NO_SESSION): SessionState => ({
  mode,
  stored,
  logins: [],
  generation: 0,
  lastLeft: undefined,
});

export function transition(state: SessionState, event: SessionEvent): Transition {
  switch (event.type) {
    case 'storage-changed':
      return { state: followOtherTab(state, event.found) };
    case 'login-asked':
      return { state: { ...state, logins: [...state.logins, event.id] } };
    case 'login-succeeded':
      return completeLogin(state, event.id, event.session);
    case 'logout-asked':
      return logOut({ ...state, logins: [] }, event.placeholder);
    case 'token-set':
      return { state: enter({ ...state, logins: [] }, event.stored) };
    case 'token-refreshed':
      return { state: takeIfLater(state, event.session, event.sent) };
    case 'session-reported':
      return takeReported(state, event.session, event.sentIn);
    case 'token-refused':
      return { state: dropIfRefused(state, event.fingerprint) };
    case 'session-ended':
      return sidOf(state.stored) === event.sid ? leave(state, event.sid) : { state };
  }
}

/** The one asked for last wins: a logout takes earlier logins off the list at once, and a login when it succeeds. */
function completeLogin(state: SessionState, id: string, session: InSession): Transition {
  const position = state.logins.indexOf(id);
  if (position === -1) return reject(state, session);
  return { state: enter({ ...state, logins: state.logins.slice(position + 1) }, session) };
}

/** A logout drops the token at once, whatever the server will say. */
function logOut(state: SessionState, placeholder: string): Transition {
  const { stored, mode } = state;
  if (stored.name === 'in-session') return leave(state, stored.sid);
  if (mode === 'bearer') return { state: enter(state, NO_SESSION) };
  return { state: enter(state, stored.name === 'logged-out' ? stored : loggedOutOf(placeholder)) };
}

/** A refresh only moves the current session on. So a late one undoes neither a logout nor a login. */
function takeIfLater(state: SessionState, session: InSession, sent: Stored): SessionState {
  const { stored } = state;
  if (stored.name !== 'in-session' || stored.sid !== session.sid) return state;
  return isLater(session, stored, sent) ? { ...state, stored: session } : state;
}

/** How much older than the stored token one with changed details of the user may be, as responses overtake each other. */
const CHANGED_USER_GRACE_SECONDS = 10;

/** Tokens are ordered by `iat`, but a change to the user counts for more than a mere extension. */
function isLater(offered: InSession, stored: InSession, sent: Stored): boolean {
  const sentVersion = sent.name === 'in-session' ? sent.version : undefined;
  if (offered.version !== stored.version) {
    // It only extends what was sent, and the user has changed since: it would bring an older role back.
    if (offered.version === sentVersion) return false;
    if (stored.version === sentVersion)
      return offered.iat >= stored.iat - CHANGED_USER_GRACE_SECONDS;
  }
  return offered.iat > stored.iat;
}

/** Another session is taken only if nothing has changed the session since the request left. */
function takeReported(state: SessionState, session: InSession, sentIn: number): Transition {
  const { stored, mode } = state;
  if (sidOf(stored) === session.sid) return { state: takeIfLater(state, session, NO_SESSION) };
  // All calls of a batch get the same response, and the first may have been overtaken though the next is not.
  if (sentIn === state.generation && session.sid !== state.lastRejected) {
    return { state: follow(state, session) };
  }
  // Late cookies matter only in a browser that has logged out, which they would sign in again.
  return mode === 'bearer' || stored.name === 'logged-out' ? reject(state, session) : { state };
}

/** Only a refusal of the very token that is stored drops it. */
function dropIfRefused(state: SessionState, refused: string): SessionState {
  const { text } = state.stored;
  if (text === null || fingerprint(text) !== refused) return state;
  // No new generation in Bearer mode, or it would cancel a login of the app's own that is under way.
  return state.mode === 'bearer' ? { ...state, stored: NO_SESSION } : follow(state, NO_SESSION);
}

/** Tabs have no lock, so one can write a refresh just after another has left that session. */
function followOtherTab(state: SessionState, found: Stored): SessionState {
  const isLateRefresh = state.lastLeft !== undefined && sidOf(found) === state.lastLeft;
  // Only once, or two tabs that have each left the other's session would never agree.
  return isLateRefresh ? { ...state, lastLeft: undefined } : follow(state, found);
}

/** Rejects an overtaken session. Its cookies are cancelled, unless that would end a later session too. */
function reject(before: SessionState, session: InSession): Transition {
  const state = { ...before, lastRejected: session.sid };
  const hasLaterSession = (sidOf(state.stored) ?? session.sid) !== session.sid;
  if (state.mode === 'bearer' || hasLaterSession) return { state, isUnwanted: true };
  return { ...leave(state, session.sid), isUnwanted: true };
}

function leave(state: SessionState, sid: string): Transition {
  if (state.mode === 'bearer') return { state: enter(state, NO_SESSION) };
  return { state: enter(state, loggedOutOf(sid)), cancelCookiesOf: sid };
}

/** A change that this tab has asked for. It starts a generation even if it changes nothing. */
function enter(state: SessionState, stored: Stored): SessionState {
  const left = sidOf(state.stored) ?? state.lastLeft;
  return {
    ...state,
    stored,
    generation: state.generation + 1,
    lastLeft: left === sidOf(stored) ? undefined : left,
  };
}

/** A change that was made elsewhere. It starts a generation unless it is a mere refresh. */
function follow(state: SessionState, stored: Stored): SessionState {
  const sessionIn = (value: Stored) => sidOf(value) ?? value.text;
  const isRefresh = sessionIn(stored) === sessionIn(state.stored);
  return { ...state, stored, generation: isRefresh ? state.generation : state.generation + 1 };
}
