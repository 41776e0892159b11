import type { Operation } from '@trpc/client';
import type { SessionEvent } from '../session/machine.js';
import { type InSession, sidOf } from '../session/stored.js';
import type { Intent } from './intent.js';
import type { Link } from './link.js';
import type { Next } from './operation.js';
import type { Answer } from './response.js';

const NO_GENERATION = -1;

/** A call that has left. */
export interface SentCall {
  op: Operation;
  next: Next;
  intent: Intent;
  /** The generation in which it left. For a retry, that can be later than the intent's. */
  generation: number;
  /** The store's count of reads when it left. */
  storeReads: number;
}

/**
 * Turns an answer into events of the state machine, which decides what becomes of the token. Tells
 * whether the answer's session was overtaken, and has been turned down.
 */
export async function storeAnswer(link: Link, call: SentCall, answer: Answer): Promise<boolean> {
  const { session, router, logouts, renewal } = link;
  const { action } = call.intent;
  let isUnwanted = false;

  // The root is never confirmed this way: the app may have a `login` of its own there.
  if (action?.prefix && answer.isTokenResult) router.confirm(action.prefix);
  if (answer.session) {
    renewal.noteToken();
    const event = await eventFor(link, call, answer, answer.session);
    isUnwanted = (await session.dispatch(event)).isUnwanted === true;
    if (isUnwanted) logouts.endUnwanted(answer.session.text, call.next);
  }
  const sid = sidOf(call.intent.stored);
  // A logout that the link knew for one has dropped its session before it left.
  if (answer.endsSession && action?.name !== 'logout' && sid) {
    await session.dispatch({ type: 'session-ended', sid });
  }
  for (const fingerprint of answer.refused) {
    await session.dispatch({ type: 'token-refused', fingerprint });
  }
  return isUnwanted;
}

/** Why the answer has a token: a login, a session that began elsewhere, or a mere refresh. */
async function eventFor(
  link: Link,
  call: SentCall,
  answer: Answer,
  session: InSession,
): Promise<SessionEvent> {
  const { action, loginId, stored: sent } = call.intent;
  if (loginId && answer.isTokenResult) return { type: 'login-succeeded', id: loginId, session };
  const isMutation = call.op.type === 'mutation';
  // The browser has set the cookie, whoever asked for it. A Bearer token takes a login.
  const mayBeNew =
    link.session.state.mode === 'cookie'
      ? session.sid !== sidOf(sent)
      : answer.isCustomLogin && isMutation && (!action || action.name === 'login');
  if (!mayBeNew) return { type: 'token-refreshed', session, sent };

  // A mutation may be a login, so its retry counts from when it was first asked for.
  const sentIn = isMutation ? call.intent.generation : call.generation;
  const { stored } = link.session.state;
  // A logout that named no session has yet to reach the server, and this is the one that it meant.
  const isLoggingOut =
    stored.name === 'logged-out' && (await link.store.pendingLogouts.list()).includes(stored.text);
  return { type: 'session-reported', session, sentIn: isLoggingOut ? NO_GENERATION : sentIn };
}
