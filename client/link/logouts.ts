import { readLogoutMark, readMarker } from '../../src/protocol.js';
import { deleteLogoutCookie } from '../session/browser.js';
import type { State } from '../session/machine.js';
import type { Stored } from '../session/stored.js';
import type { TokenStoreInternals } from '../session/token-store.js';
import { after, backOffMs } from '../timers.js';
import type { Next } from './operation.js';
import { writesHeaders } from './response.js';
import type { RouterPath } from './router-path.js';

/** Sees each logout through to the server, across failures, reloads and later logins. */
export interface Logouts {
  /** Records a logout that has dropped `dropped` from the store. Gives the text that names it. */
  begin(dropped: Stored, outcome: State): Promise<string | undefined>;
  /** The server has answered the logout. `meta` is what tRPC tells of the response. */
  confirm(named: string, meta: unknown): Promise<void>;
  /** The logout has failed, or the app has stopped waiting for it. */
  retryLater(next: Next): void;
  /** Ends a session that the client has turned down. */
  endUnwanted(named: string, next: Next): void;
  /** Takes up the logouts that an earlier page has left. A link can send nothing before its first call. */
  resume(next: Next): void;
}

/** A logout mark stands for a logout of whatever the browser's cookies hold, which takes no input. */
export const logoutInput = (named: string | undefined): { token: string } | undefined =>
  named === undefined || readLogoutMark(named) !== undefined ? undefined : { token: named };

export function createLogouts(store: TokenStoreInternals, router: RouterPath): Logouts {
  const { session, pendingLogouts: pending } = store;
  let hasResumed = false;
  let failures = 0;
  let isRetryPlanned = false;

  async function confirm(named: string, meta: unknown): Promise<void> {
    failures = 0;
    await pending.remove(named);
    // On another host than the page, the server cannot delete this one with the rest.
    const sid = readMarker(named)?.sid;
    if (sid && writesHeaders(meta)) deleteLogoutCookie(store.cookieName, sid);
  }

  async function send(named: string, next: Next): Promise<void> {
    const input = logoutInput(named);
    // With no input, it would end a session that has begun since.
    if (!input && (await session.read()).stored.text !== named) return pending.remove(named);
    const { meta, error } = await router.call(next, { type: 'mutation', name: 'logout', input });
    if (!error) return confirm(named, meta);
    await pending.add(named);
    // Asking again cannot help with this one. It waits for a page with a corrected link.
    if (error.data?.code !== 'NOT_FOUND') retryLater(next);
  }

  async function sendPending(next: Next): Promise<void> {
    await Promise.all((await pending.list()).map((named) => send(named, next)));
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
      const named = dropped.name === 'in-session' ? dropped.text : stored.text;
      if (named === null) return (await pending.list()).at(-1);
      await pending.add(named);
      return named;
    },
    confirm,
    retryLater,
    endUnwanted: (named, next) => void send(named, next),
    resume(next) {
      if (hasResumed) return;
      hasResumed = true;
      void sendPending(next);
    },
  };
}
