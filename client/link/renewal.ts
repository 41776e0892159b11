import { isObject } from '../../src/json.js';
import type { RenewalRequest } from '../../src/protocol.js';
import type { Stored } from '../session/stored.js';
import type { TokenStoreInternals } from '../session/token-store.js';
import type { Next } from './operation.js';
import { type ParsedResponse, parseResponse } from './response.js';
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
  markRenewed(): void;
  /** For a socket or a subscription, whose responses never bring a token. */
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
  /** Paths under a rule with `refresh: false`, which never extend the session. */
  const pathsWithoutRefresh = new Set<string>();

  function isDue(): boolean {
    const { stored } = session.state;
    return stored.name === 'in-session' && Date.now() - renewedAt >= renewalIntervalMs(stored);
  }

  async function callRefresh(next: Next, input?: RenewalRequest) {
    const sent = session.state.stored;
    const result = await router.call(next, { type: 'mutation', name: 'refresh', input });
    const response = parseResponse({ session, responseHeader }, 'refresh', result);
    if (response.isTokenResult) router.confirm(result.prefix);
    if (result.error?.data?.code === 'NOT_FOUND') {
      renewedAt = Date.now();
      store.warn(
        'The link cannot find `refresh`, so a session can run out while it is in use. Mount all of authRouter, and give authLink its `path`.',
      );
    }
    for (const fingerprint of response.refused)
      await session.dispatch({ type: 'token-refused', fingerprint });
    return { response, sent, outcome: isObject(result.data) ? result.data.renewal : undefined };
  }

  async function storeToken(response: ParsedResponse, sent: Stored): Promise<void> {
    if (!response.session) return;
    renewedAt = Date.now();
    await session.dispatch({ type: 'token-refreshed', session: response.session, sent });
  }

  async function renew(next: Next): Promise<void> {
    const { response, sent } = await callRefresh(next);
    await storeToken(response, sent);
  }

  async function replaceMissingHeader(path: string, next: Next): Promise<void> {
    const { response, sent, outcome } = await callRefresh(next, { after: path });
    if (!response.isSuccess) return;
    // An older server returns no outcome. If its header gets through here, it withheld the other on purpose.
    if (outcome === 'not-earned' || (outcome === undefined && response.hasTokenHeader)) {
      pathsWithoutRefresh.add(path);
    } else if (outcome === 'not-due') {
      renewedAt = Date.now();
    } else {
      store.warn(
        `No fresh token came with "${path}", so the link calls \`refresh\` instead. Pass all of the adapter's options to auth.createContext, and let CORS expose the ${responseHeader} header.`,
      );
      await storeToken(response, sent);
    }
  }

  function start(renewal: Promise<void>): void {
    running = renewal.finally(() => {
      running = undefined;
    });
  }

  function renewAfter(path: string, next: Next): void {
    if (pathsWithoutRefresh.has(path) || !isDue()) return;
    // The one that is running may be for a poll, and bring no token.
    if (running) void running.then(() => running || renewAfter(path, next));
    else start(replaceMissingHeader(path, next));
  }

  return {
    markRenewed() {
      renewedAt = Date.now();
    },
    renewIfDue(next) {
      if (!running && isDue()) start(renew(next));
    },
    renewAfter,
  };
}
