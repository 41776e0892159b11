import { type Operation, TRPCClientError } from '@trpc/client';
import { observable, type Unsubscribable } from '@trpc/server/observable';
import { MISSING_MESSAGE } from '../../src/protocol.js';
import type { Link } from './link.js';
import { ADD_HEADERS, checkLoginWorks, findMisplacedRouter, PASS_OPTIONS } from './login-check.js';
import { logoutInput } from './logouts.js';
import { type CallOutcome, type Next, type Results, sessionEnded } from './operation.js';
import { type ParsedResponse, parseResponse } from './response.js';
import { applyResponse, type Intent, recordIntent, type SentCall } from './session-events.js';

/** Sends a query or a mutation, and updates the session from its response before the app receives it. */
export function sendCall(link: Link, op: Operation, next: Next): Results {
  return observable((observer) => {
    const fail = (error: Error) => observer.error(TRPCClientError.from(error));
    const action = link.router.actionOf(op);
    let inner: Unsubscribable | undefined;
    let isClosed = false;
    let hasSucceeded = false;

    async function send(intent: Intent): Promise<void> {
      if (isClosed) return;
      const reconnecting = link.socket.bringUpToDate(op, next);
      // In cookie mode, the calls that change the session never go over the socket.
      if (reconnecting && !action) return reconnecting.then(() => send(intent));
      refuseIfLate(link, op, intent);
      // A login may change the socket's session, whether or not its token gets stored.
      if (action?.name === 'login') link.socket.markStale();

      const { generation } = link.session.state;
      const call = { op, next, intent, generation, storeReads: link.store.reads };
      const input = logoutInput(intent.logoutReference);
      let handled: Promise<void> | undefined;
      inner = next(input ? { ...op, input } : op).subscribe({
        next(envelope) {
          hasSucceeded = true;
          const data = 'data' in envelope.result ? envelope.result.data : undefined;
          const finished = finish(link, call, { meta: envelope.context, data });
          handled = finished.then(() => observer.next(envelope), fail);
        },
        error(error) {
          finish(link, call, { meta: error.meta, error }).then(() => fail(error), fail);
        },
        async complete() {
          await handled;
          observer.complete();
        },
      });
    }

    recordIntent(link, op, action).then(send).catch(fail);
    return () => {
      isClosed = true;
      inner?.unsubscribe();
      if (action?.name === 'logout' && !hasSucceeded) link.logouts.retryLater(next);
    };
  });
}

/** A retry must not write in the name of whoever has signed in since. A logout that names its session may go. */
function refuseIfLate({ session }: Link, op: Operation, intent: Intent): void {
  const { stored, generation } = session.state;
  const isLaterSession = intent.generation < generation && stored.name === 'in-session';
  if (op.type === 'mutation' && isLaterSession && !logoutInput(intent.logoutReference))
    throw sessionEnded();
}

/** Acts on a response. It throws if the call must fail even though the server has run it. */
async function finish(link: Link, call: SentCall, result: CallOutcome): Promise<void> {
  const { action, logoutReference } = call.intent;
  const misplaced = action ? undefined : findMisplacedRouter(link, call.op, result.data);
  const response = parseResponse(link, action?.name ?? misplaced, result);
  // This login is not on the list of those under way, so it is treated like the app's own.
  if (misplaced === 'login') response.isCustomLogin = true;
  const wasOvertaken = await applyResponse(link, call, response);
  if (result.error) return explainError(link, call, response, result.error);

  if (logoutReference) await link.logouts.confirm(logoutReference, result.meta);
  if ((action?.name ?? misplaced) === 'login' && !wasOvertaken) {
    await checkLoginWorks(link, call, response, result);
  }

  if (!response.hasHeaders && link.socket.isInUse) {
    link.renewal.renewIfDue(call.next);
    const error = link.socket.errorIfBehind(call.generation);
    if (error) throw error;
  } else if (
    response.hasHeaders &&
    !response.session &&
    !action &&
    isStillInBearerSession(link, call)
  ) {
    link.renewal.renewAfter(call.op.path, call.next);
  }
}

const isStillInBearerSession = ({ session: { state } }: Link, { intent }: SentCall): boolean =>
  state.mode === 'bearer' &&
  state.stored.name === 'in-session' &&
  state.generation === intent.generation;

function explainError(link: Link, call: SentCall, response: ParsedResponse, error: Error): void {
  // The socket's token has expired, but the token store may have a newer one.
  if (!response.hasHeaders && response.refused.length > 0) link.socket.markStale();
  if (error.message !== MISSING_MESSAGE || !isStillInBearerSession(link, call)) return;
  const fix = response.hasHeaders
    ? `${ADD_HEADERS} ${PASS_OPTIONS} Let no proxy replace the Authorization header.`
    : 'Give createWSClient `connectionParams: tokens.connectionParams`.';
  error.message += ` The store holds a token that did not reach the server. ${fix}`;
}
