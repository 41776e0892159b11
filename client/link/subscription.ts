import { type Operation, TRPCClientError } from '@trpc/client';
import type { AnyTRPCRouter } from '@trpc/server';
import { observable, type Unsubscribable } from '@trpc/server/observable';
import { readRefusalTag, UNAVAILABLE_MESSAGE } from '../../src/protocol.js';
import { isBrokenEventStream, isFromSocket } from '../compat/trpc-client.js';
import { type Stored, sidOf } from '../session/stored.js';
import { after, backOffMs } from '../timers.js';
import type { Link } from './link.js';
import { type Next, ownOperation, type Results, sessionEnded } from './operation.js';
import { renewalIntervalMs } from './renewal.js';

/** Keeps a subscription's session alive, resumes it with newer tokens and after outages, and ends it with its session. */
export function openSubscription(link: Link, op: Operation, next: Next): Results {
  return observable((observer) => {
    const { session, socket } = link;
    const fail = (error: Error) => observer.error(TRPCClientError.from(error));
    const cleanUps: (() => void)[] = [];
    let inner: Unsubscribable | undefined;
    let isClosed = false;
    /** The session in which it began. An anonymous subscription has none. */
    let sid: string | undefined;
    let lastEventId: string | undefined;
    let hasStarted = false;
    let failures = 0;
    let cancelRetry: (() => void) | undefined;
    let resumedWith: string | null | undefined;
    /** Set while a refusal is stored, so that the app receives it if that ends the session. */
    let refusal: Error | undefined;

    function begin(stored: Stored): void {
      if (isClosed) return;
      sid = sidOf(stored);
      if (sid) cleanUps.push(session.subscribe(followSession), keepAlive(link, next));
      open(op);
    }

    function followSession(stored: Stored): void {
      if (sidOf(stored) !== sid) fail(refusal ?? sessionEnded());
      socket.bringUpToDate(op, next);
    }

    function open(attempt: Operation): void {
      socket.bringUpToDate(op, next);
      inner = next(attempt).subscribe({
        next(envelope) {
          const behind =
            isFromSocket(envelope, op) && socket.errorIfBehind(session.state.generation);
          if (behind) fail(behind);
          const { result } = envelope;
          if ('id' in result) lastEventId = result.id ?? lastEventId;
          if ('data' in result) failures = 0;
          // To the app, a resumed subscription is the one that started before.
          if (result.type !== 'started' || attempt === op || !hasStarted) observer.next(envelope);
          hasStarted ||= result.type === 'started';
        },
        error(error) {
          recover(error).catch(fail);
        },
        complete: observer.complete,
      });
    }

    async function recover(error: TRPCClientError<AnyTRPCRouter>): Promise<void> {
      const fingerprint = readRefusalTag(error.message);
      if (fingerprint) return resumeAfter(error, fingerprint);
      const isTemporary =
        (hasStarted && isBrokenEventStream(error)) || (await isOutage(link, error, next));
      if (!isTemporary) throw error;
      retryLater(error);
    }

    function retryLater(error: TRPCClientError<AnyTRPCRouter>): void {
      observer.next({ result: { type: 'state', state: 'connecting', error } });
      if (!isClosed)
        cancelRetry = after(backOffMs(++failures), () => open(resumed(op, lastEventId)));
    }

    /** The token that opened the stream has run out. Each newer one gets one try. */
    async function resumeAfter(error: Error, fingerprint: string): Promise<void> {
      refusal = error;
      await session.dispatch({ type: 'token-refused', fingerprint });
      const { text } = session.state.stored;
      if (isClosed || !sid || text === resumedWith) throw error;
      refusal = undefined;
      resumedWith = text;
      socket.markStale();
      open(resumed(op, lastEventId));
    }

    session
      .read()
      .then(({ stored }) => begin(stored))
      .catch(fail);
    return () => {
      isClosed = true;
      cancelRetry?.();
      for (const cleanUp of cleanUps) cleanUp();
      inner?.unsubscribe();
    };
  });
}

/** The app's own SERVICE_UNAVAILABLE is not retried. If a formatter hides the message, `me` shows whose it is. */
async function isOutage(
  { router }: Link,
  error: TRPCClientError<AnyTRPCRouter>,
  next: Next,
): Promise<boolean> {
  if (error.message.includes(UNAVAILABLE_MESSAGE)) return true;
  if (error.data?.code !== 'SERVICE_UNAVAILABLE') return false;
  const me = await router.call(next, { type: 'query', name: 'me' });
  return me.error?.data?.code === 'SERVICE_UNAVAILABLE';
}

/** The same subscription once more. tRPC takes `lastEventId` as a member of the input. */
function resumed(op: Operation, lastEventId: string | undefined): Operation {
  const given = op.input ?? {};
  const input = lastEventId && typeof given === 'object' ? { ...given, lastEventId } : op.input;
  return { ...ownOperation(op.type, op.path, input, op.context), signal: op.signal };
}

/** Renews the token while a subscription is open. Returns the function that stops that. */
function keepAlive({ session, renewal }: Link, next: Next): () => void {
  let cancel: () => void;
  function tick(): void {
    renewal.renewIfDue(next);
    cancel = after(renewalIntervalMs(session.state.stored) / 4, tick);
  }
  tick();
  return () => cancel();
}
