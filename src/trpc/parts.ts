import type { Caller } from '../core/caller.js';
import type { SocketSync } from '../features/sockets/sync.js';
import type { HttpResponse } from '../http/response.js';
import type { Allowance } from '../limits/allowance.js';

/** What our middlewares and procedures find behind `ctx.auth`. */
export interface ContextParts {
  readonly caller: Caller;
  readonly response: HttpResponse;
  readonly allowance: Allowance;
  /** Whether the context was made from a request's headers, with no response to write to. */
  readonly hasOnlyHeaders?: boolean;
  /** Throws if the request's own session cannot be ended from here. */
  readonly beforeLogout?: () => void;
  /** Hears of each call that a tRPC adapter makes, for a context that was made without one. */
  readonly onAdapterCall?: () => void;
  /** Set on a WebSocket. */
  readonly socket?: SocketSync;
}
