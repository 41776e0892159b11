// Turns a call into events of the state machine: its intent before it leaves, and its response after.

import type { Operation } from '@trpc/client';
import type { SessionEvent } from '../session/machine.js';
import { randomId } from '../session/session.js';
import { type InSession, type Stored, sidOf } from '../session/stored.js';
import type { Link } from './link.js';
import type { Next } from './operation.js';
import type { ParsedResponse } from './response.js';
import type { AuthAction } from './router-path.js';

/** What the app asked for with a call, and in which session. */
export interface Intent {
  action: AuthAction | undefined;
  /** What was stored at the time. For a logout, that is what it dropped. */
  stored: Stored;
  generation: number;
  /** A login's ID on the list of those under way. */
  loginId?: string;
  /** The token, marker or logout mark that names a logout until the server confirms it. */
  logoutReference?: string | undefined;
}

/** A `retryLink` sends the same operation again, and that must not count as being asked for anew. */
const intents = new WeakMap<Operation, Promise<Intent>>();

/** Reports logins and logouts to the session, in the order in which the app asks for them. */
export function recordIntent(
  link: Link,
  op: Operation,
  action: AuthAction | undefined,
): Promise<Intent> {
  const intent = intents.get(op) ?? record(link, action);
  intents.set(op, intent);
  return intent;
}

async function record(
  { store, session, logouts }: Link,
  action: AuthAction | undefined,
): Promise<Intent> {
  if (action?.name === 'login') {
    const loginId = randomId();
    const { state } = await session.dispatch({ type: 'login-asked', id: loginId });
    return { action, stored: state.stored, generation: state.generation, loginId };
  }
  if (action?.name === 'logout') {
    const event = { type: 'logout-asked', placeholder: randomId() } as const;
    const [{ before, state }] = await Promise.all([
      session.dispatch(event),
      store.signInAttempts.clear(),
    ]);
    const logoutReference = await logouts.begin(before.stored, state);
    return { action, stored: before.stored, generation: state.generation, logoutReference };
  }
  const { stored, generation } = await session.read();
  return { action, stored, generation };
}

/** Equals no generation, so that a session which is reported with it is rejected. */
const NO_GENERATION = -1;

/** A call that has been sent. */
export interface SentCall {
  op: Operation;
  next: Next;
  intent: Intent;
  /** The generation in which it was sent. For a retry, that can be later than the intent's. */
  generation: number;
  /** The token store's count of reads when it was sent. */
  storeReads: number;
}

/**
 * Reports a response to the state machine, which decides what becomes of the token. Returns true if the
 * response brought a session that a later login or logout has overtaken, and that was therefore rejected.
 */
export async function applyResponse(
  link: Link,
  call: SentCall,
  response: ParsedResponse,
): Promise<boolean> {
  const { session, router, logouts, renewal } = link;
  const { action } = call.intent;
  let isUnwanted = false;

  // The root is never confirmed this way: the app may have a `login` of its own there.
  if (action?.prefix && response.isTokenResult) router.confirm(action.prefix);
  if (response.session) {
    renewal.markRenewed();
    const event = await eventFor(link, call, response, response.session);
    isUnwanted = (await session.dispatch(event)).isUnwanted === true;
    if (isUnwanted) logouts.endUnwanted(response.session.text, call.next);
  }
  const sid = sidOf(call.intent.stored);
  // A logout that the link recognised has dropped its session before it was sent.
  if (response.endsSession && action?.name !== 'logout' && sid) {
    await session.dispatch({ type: 'session-ended', sid });
  }
  for (const fingerprint of response.refused) {
    await session.dispatch({ type: 'token-refused', fingerprint });
  }
  return isUnwanted;
}

/** Why the response has a token: a login, a session that began elsewhere, or a mere refresh. */
async function eventFor(
  link: Link,
  call: SentCall,
  response: ParsedResponse,
  session: InSession,
): Promise<SessionEvent> {
  const { action, loginId, stored: sent } = call.intent;
  if (loginId && response.isTokenResult) return { type: 'login-succeeded', id: loginId, session };
  const isMutation = call.op.type === 'mutation';
  // The browser has set the cookie, whoever asked for it. A new Bearer session needs a login.
  const mayBeNew =
    link.session.state.mode === 'cookie'
      ? session.sid !== sidOf(sent)
      : response.isCustomLogin && isMutation && (!action || action.name === 'login');
  if (!mayBeNew) return { type: 'token-refreshed', session, sent };

  // A mutation may be a login, so its retry counts from when it was first asked for.
  const sentIn = isMutation ? call.intent.generation : call.generation;
  const { stored } = link.session.state;
  // A logout that named no session has yet to reach the server, and this is the one that it meant.
  const isLoggingOut =
    stored.name === 'logged-out' && (await link.store.pendingLogouts.list()).includes(stored.text);
  return { type: 'session-reported', session, sentIn: isLoggingOut ? NO_GENERATION : sentIn };
}
