import type { User } from '../../src/core/types.js';
import { packageError, trpcCodeOf } from '../errors.js';
import { after, backOffMs, LONGEST_DELAY_MS } from '../timers.js';
import type { AuthRouterClient } from './types.js';

export const NO_RESPONSE = 'The server has not answered.';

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

interface UserRequestOptions {
  onUser(user: User | null): void;
  onError(error: Error): void;
  /** Whether anyone still waits for the user. A store that was made for one request must fall silent. */
  shouldRetry(): boolean;
  warn(message: string): void;
}

export function createUserRequest(
  client: AuthRouterClient,
  { onUser, onError, shouldRetry, warn }: UserRequestOptions,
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

  function send(failures = 0): void {
    const id = ++latest;
    const retry = () => shouldRetry() && send(failures + 1);
    function fail(error: Error, delayMs: number): void {
      if (id !== latest) return;
      enter('failed');
      stopTimer = after(delayMs, retry);
      onError(error);
    }
    enter('asking');
    stopTimer = after(TIMEOUT_MS, () => fail(new Error(NO_RESPONSE), LONGEST_DELAY_MS));
    askServer(client, warn).then(
      (user) => {
        if (id !== latest) return;
        enter('idle');
        onUser(user);
      },
      (error) => fail(error, backOffMs(failures)),
    );
  }

  return {
    get phase() {
      return phase;
    },
    send,
    cancel() {
      latest++;
      enter('idle');
    },
    async settled() {
      if (phase === 'asking') await new Promise<void>((resolve) => waiting.push(resolve));
    },
  };
}

async function askServer(
  client: AuthRouterClient,
  warn: UserRequestOptions['warn'],
): Promise<User | null> {
  try {
    return await client.me.query();
  } catch (error) {
    // A tRPC client has every property, so a wrong one shows only now. Its own errors are no TypeErrors.
    const isNoClient = error instanceof TypeError && /not a function|undefined/.test(error.message);
    if (!isNoClient && trpcCodeOf(error) !== 'NOT_FOUND') throw error;
    const message =
      'The `client` has no `me`. Add `auth: authRouter` to the router, and pass client={trpcClient.auth}.';
    warn(message);
    throw packageError(message, { cause: error });
  }
}
