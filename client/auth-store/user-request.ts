import { codeOf } from '../react/query-cache.js';
import type { AppUser, AuthClient } from '../react/types.js';
import { warn } from '../react/warn.js';
import { after } from '../timers.js';

const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 30_000;
/** A dead network can keep a request open for minutes. A later answer still counts. */
const TIMEOUT_MS = 5000;

/** Asks the server who the user is, until it has answered. Only the latest request counts. */
export interface UserRequest {
  readonly phase: 'idle' | 'asking' | 'failed';
  send(): void;
  cancel(): void;
  /** Resolves once no request is under way, whether or not the last one was answered. */
  settled(): Promise<void>;
}

export function createUserRequest(
  client: AuthClient,
  { onUser, onError }: { onUser(user: AppUser | null): void; onError(error: Error): void },
): UserRequest {
  const waiting: (() => void)[] = [];
  let phase: UserRequest['phase'] = 'idle';
  let latest = 0;
  let stopTimer: (() => void) | undefined;

  function enter(next: UserRequest['phase']): void {
    phase = next;
    stopTimer?.();
    if (next !== 'asking') for (const resolve of waiting.splice(0)) resolve();
  }

  function send(retryMs = FIRST_RETRY_MS): void {
    const id = ++latest;
    const retry = () => send(Math.min(retryMs * 2, LONGEST_RETRY_MS));
    function fail(error: Error, delayMs: number): void {
      if (id !== latest) return;
      enter('failed');
      stopTimer = after(delayMs, retry);
      onError(error);
    }
    enter('asking');
    stopTimer = after(TIMEOUT_MS, () =>
      fail(new Error('The server has not answered.'), LONGEST_RETRY_MS),
    );
    askServer(client).then(
      (user) => {
        if (id !== latest) return;
        enter('idle');
        onUser(user);
      },
      (error) => fail(error, retryMs),
    );
  }

  return {
    get phase() {
      return phase;
    },
    send: () => send(),
    cancel() {
      latest++;
      enter('idle');
    },
    async settled() {
      if (phase === 'asking') await new Promise<void>((resolve) => waiting.push(resolve));
    },
  };
}

async function askServer(client: AuthClient): Promise<AppUser | null> {
  try {
    return await client.me.query();
  } catch (error) {
    // A tRPC client has every property, so a wrong one shows only now. Its own errors are no TypeErrors.
    const isNoClient = error instanceof TypeError && /not a function|undefined/.test(error.message);
    if (!isNoClient && codeOf(error) !== 'NOT_FOUND') throw error;
    const message =
      '<AuthProvider> finds no `me` on its `client`. Add `auth: authRouter` to the router, and pass client={trpcClient.auth}.';
    warn(message);
    throw new Error(`trpc-essentials: ${message}`, { cause: error });
  }
}
