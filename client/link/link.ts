import type { ClientSession } from '../session/session.js';
import type { TokenStoreInternals } from '../session/token-store.js';
import type { Logouts } from './logouts.js';
import type { Renewal } from './renewal.js';
import type { RouterPath } from './router-path.js';
import type { SocketUpdater } from './socket-sync.js';

/** What all operations of one tRPC client share. */
export interface Link {
  store: TokenStoreInternals;
  session: ClientSession;
  responseHeader: string;
  router: RouterPath;
  logouts: Logouts;
  renewal: Renewal;
  socket: SocketUpdater;
}
