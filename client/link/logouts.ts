import { readLogoutMark, readMarker } from '../../src/protocol.js';
import { deleteLogoutCookie } from '../session/browser.js';
import type { SessionState } from '../session/machine.js';
import type { Stored } from '../session/stored.js';
import type { TokenStoreInternals } from '../session/token-store.js';
import { after, backOffMs } from '../timers.js';
import type { Next } from './operation.js';
import { writesHeaders } from './response.js';
import type { RouterPath } from './router-path.js';

/** Makes sure that each logout reaches the server, across failures, reloads and later logins. */
export interface Logouts {
  /** Records a logout of `dropped`. Returns its reference: a token, a marker or a logout mark. */
  begin(dropped: Stored, outcome: SessionState): Promise<string | undefined>;
  /** The server has answered the logout. `meta` contains the HTTP response. */
  confirm(reference: string, meta: unknown): Promise<void>;
  /** The logout has failed, or the app has stopped waiting for it. */
  retryLater(next: Next): void;
  /** Ends a session that the client has rejected. */
  endUnwanted(reference: string, next: Next): void;
  /** Retries the logouts that an earlier page has left. A link can send nothing before its first call. */
  resume(next: Next): void;
}

/** A logout mark stands for a logout of whichever session the cookies contain, and that takes no input. */
export const logoutInput = (reference: string | undefined): { token: string } | undefined =>
  reference === undefined || readLogoutMark(reference) !== undefined
    ? undefined
    : { token: reference };

export function createLogouts(store: TokenStoreInternals, router: RouterPath): Logouts {
  const { session, pendingLogouts: pending } = store;
  let hasResumed = false;
  let failures = 0;
  let isRetryPlanned = false;

  async function confirm(reference: string, meta: unknown): Promise<void> {
    failures = 0;
    await pending.remove(reference);
    // On another host than the page, the server cannot delete this one with the rest.
    const sid = readMarker(reference)?.sid;
    if (sid && writesHeaders(meta)) deleteLogoutCookie(store.cookieName, sid);
  }

  async function send(reference: string, next: Next): Promise<void> {
    const input = logoutInput(reference);
    // With no input, it would end a session that has begun since.
    if (!input && (await session.read()).stored.text !== reference)
      return pending.remove(reference);
    const { meta, error } = await router.call(next, { type: 'mutation', name: 'logout', input });
    if (!error) return confirm(reference, meta);
    await pending.add(reference);
    // A retry cannot help with NOT_FOUND. The logout waits for a page with a corrected link.
    if (error.data?.code !== 'NOT_FOUND') retryLater(next);
  }

  async function sendPending(next: Next): Promise<void> {
    await Promise.all((await pending.list()).map((reference) => send(reference, next)));
  }

  function retryLater(next: Next): void {
    if (isRetryPlanned) return;
    isRetryPlanned = true;
    after(backOffMs(++failures), () => {
      isRetryPlanned = false;
      void sendPending(next);
    });
  }

  return {
    async begin(dropped, { stored }) {
      // With no session to name, a Bearer client repeats its last logout, and a cookie client has its mark.
      const reference = dropped.name === 'in-session' ? dropped.text : stored.text;
      if (reference === null) return (await pending.list()).at(-1);
      await pending.add(reference);
      return reference;
    },
    confirm,
    retryLater,
    endUnwanted: (reference, next) => void send(reference, next),
    resume(next) {
      if (hasResumed) return;
      hasResumed = true;
      void sendPending(next);
    },
  };
}
