import { isObject } from '../../src/json.js';
import type { RenewalRequest } from '../../src/protocol.js';
import type { Stored } from '../session/stored.js';
import type { TokenStoreInternals } from '../session/token-store.js';
import type { Next } from './operation.js';
import { type Answer, readAnswer } from './response.js';
import type { RouterPath } from './router-path.js';

/** Timers overflow at about 25 days. */
const LONGEST_INTERVAL_MS = 1e9;

/** A third of the token's life, which leaves time for a failed refresh. */
export function renewalIntervalMs(stored: Stored): number {
  const lifeMs = stored.name === 'in-session' ? (stored.exp - stored.iat) * 1000 : 0;
  return lifeMs > 0 ? Math.min(lifeMs / 3, LONGEST_INTERVAL_MS) : LONGEST_INTERVAL_MS;
}

/** Calls `refresh` where no token comes by itself. A failure is left for the next occasion. */
export interface Renewal {
  /** A token has arrived, so the next one is not due for a while. */
  noteToken(): void;
  /** For a socket or a subscription, whose answers never bring a token. */
  renewIfDue(next: Next): void;
  /** An HTTP call to `path` has brought no token. The server says whether it should have. */
  renewAfter(path: string, next: Next): void;
}

export function createRenewal(
  store: TokenStoreInternals,
  router: RouterPath,
  responseHeader: string,
): Renewal {
  const { session } = store;
  /** When a token last arrived. Only spans of this device's clock are used. */
  let renewedAt = 0;
  let running: Promise<void> | undefined;
  /** Paths under a rule with `refresh: false`. */
  const earnNothing = new Set<string>();

  function isDue(): boolean {
    const { stored } = session.state;
    return stored.name === 'in-session' && Date.now() - renewedAt >= renewalIntervalMs(stored);
  }

  async function callRefresh(next: Next, input?: RenewalRequest) {
    const sent = session.state.stored;
    const result = await router.call(next, { type: 'mutation', name: 'refresh', input });
    const answer = readAnswer({ mode: session.state.mode, responseHeader }, 'refresh', result);
    if (answer.isTokenResult) router.confirm(result.prefix);
    if (result.error?.data?.code === 'NOT_FOUND') {
      renewedAt = Date.now();
      store.warn(
        'The link cannot find `refresh`, so a session can run out while it is in use. Mount all of authRouter, and give authLink its `path`.',
      );
    }
    for (const fingerprint of answer.refused)
      await session.dispatch({ type: 'token-refused', fingerprint });
    return { answer, sent, verdict: isObject(result.data) ? result.data.renewal : undefined };
  }

  async function keep(answer: Answer, sent: Stored): Promise<void> {
    if (!answer.session) return;
    renewedAt = Date.now();
    await session.dispatch({ type: 'token-refreshed', session: answer.session, sent });
  }

  async function renew(next: Next): Promise<void> {
    const { answer, sent } = await callRefresh(next);
    await keep(answer, sent);
  }

  async function standInForHeader(path: string, next: Next): Promise<void> {
    const { answer, sent, verdict } = await callRefresh(next, { after: path });
    if (!answer.isSuccess) return;
    // An older server gives no verdict. If its header gets through here, it withheld the other on purpose.
    if (verdict === 'not-earned' || (verdict === undefined && answer.hasTokenHeader)) {
      earnNothing.add(path);
    } else if (verdict === 'not-due') {
      renewedAt = Date.now();
    } else {
      store.warn(
        `No fresh token came with "${path}", so the link calls \`refresh\` instead. Pass all of the adapter's options to auth.createContext, and let CORS expose the ${responseHeader} header.`,
      );
      await keep(answer, sent);
    }
  }

  function start(renewal: Promise<void>): void {
    running = renewal.finally(() => {
      running = undefined;
    });
  }

  function renewAfter(path: string, next: Next): void {
    if (earnNothing.has(path) || !isDue()) return;
    // The one that is running may be for a poll, and earn nothing.
    if (running) void running.then(() => running || renewAfter(path, next));
    else start(standInForHeader(path, next));
  }

  return {
    noteToken() {
      renewedAt = Date.now();
    },
    renewIfDue(next) {
      if (!running && isDue()) start(renew(next));
    },
    renewAfter,
  };
}
