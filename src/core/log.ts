// Tells the operator what happens, through `onEvent` and the console, and makes the client's errors.
// The operator learns the cause of a failure. The client learns only its kind.

import { type TRPC_ERROR_CODE_KEY, TRPCError } from '@trpc/server';
import { MISSING_MESSAGE, RECENT_LOGIN_MESSAGE } from '../protocol.js';
import { causesOf, type Fault, faultError, isConfigError, isTRPCError } from './errors.js';
import { createBoundedMap, withTimeout } from './limits.js';
import { type CoreOptions, readEnv } from './options.js';
import { scrubError } from './scrub.js';
import type { AuthEvent, Awaitable, RefusalReason } from './types.js';

/** The client's error code and message for each reason to refuse a call. */
const REFUSALS = {
  missing: ['UNAUTHORIZED', MISSING_MESSAGE],
  malformed: ['UNAUTHORIZED', 'The session token is malformed.'],
  forged: [
    'UNAUTHORIZED',
    'The session token is invalid: it is forged, or signed for another use.',
  ],
  expired: ['UNAUTHORIZED', 'The session token has expired.'],
  revoked: ['UNAUTHORIZED', 'The session was revoked.'],
  'provider-token': ['UNAUTHORIZED', 'No verifier accepted the provider token.'],
  'too-large': ['BAD_REQUEST', 'The provider token or its nonce is larger than 16 KiB.'],
  'rate-limit': ['TOO_MANY_REQUESTS', 'Too many logins. Try again later.'],
  role: ['FORBIDDEN', 'The user lacks a role that this call needs.'],
  'login-age': ['FORBIDDEN', RECENT_LOGIN_MESSAGE],
  origin: ['FORBIDDEN', 'This origin may not use the session cookie. List it in `cookie.origins`.'],
  'identity-taken': ['CONFLICT', 'That identity belongs to another user.'],
} as const satisfies Partial<Record<RefusalReason, [TRPC_ERROR_CODE_KEY, string]>>;

interface RefusalDetails extends Omit<Extract<AuthEvent, { type: 'refusal' }>, 'type' | 'reason'> {
  /** Replaces the usual message for the client. */
  message?: string;
  /** Ends the message, for `authLink` to read. */
  tag?: string;
}

export interface FailureDetails {
  /** Texts to remove from the error, such as the token that was being checked. */
  secrets?: readonly (string | undefined)[];
  userId?: string | undefined;
}

/** Recognises someone else's error as a mistake in the set-up, and returns one that names the fix. */
export type ExplainError = (error: unknown) => Error | undefined;

export interface Log {
  event(event: AuthEvent): void;
  /** Logs that a call was refused, and returns the error to throw. */
  refusal(reason: keyof typeof REFUSALS, details?: RefusalDetails): TRPCError;
  /** Logs that `source` has failed, and returns whether that is an outage or a mistake. */
  failure(source: string, error: unknown, details?: FailureDetails): Fault;
  /** Returns the error for the client. A `TRPCError` passes; any other error is logged as a failure. */
  clientError(source: string, error: unknown, details?: FailureDetails): TRPCError;
  /** Calls the app's code with a timeout, and throws the `clientError` of whatever goes wrong. */
  callApp<T>(
    source: string,
    ms: number,
    work: () => Awaitable<T>,
    details?: FailureDetails,
  ): Promise<T>;
  /** Prints advice for a developer, outside production, at most once a minute for each cause. */
  hint(cause: string, message: string): void;
  /** Prints a warning about a slip in the set-up that stops no call. */
  warnOnce(message: string): void;
}

export function createLog(
  { onEvent }: CoreOptions,
  serverSecrets: () => string[],
  features: { explainError?: ExplainError },
): Log {
  const isDue = createThrottle(60_000);

  function event(happened: AuthEvent): void {
    if (!onEvent) return;
    // The async wrapper turns a throw into a rejection, so that one `catch` handles both.
    (async () => onEvent(happened))().catch((thrown) =>
      print('`onEvent` has thrown.', scrubError(thrown, serverSecrets())),
    );
  }

  /** Prints each cause at most once a minute. */
  function print(headline: string, error: Error, detail = ''): void {
    const text = [headline, ...causesOf(error).map(({ message }) => message)].join();
    // Numbers and hexadecimal IDs differ between repeats of one cause.
    const cause = text.replace(/[\da-f-]+/g, (run) => (/\d/.test(run) ? '#' : run));
    if (isDue(cause)) console.error(`trpc-essentials: ${headline}${detail}`, error);
  }

  function failure(place: string, thrown: unknown, details: FailureDetails = {}): Fault {
    const option = isConfigError(thrown) ? thrown.option : undefined;
    const source = option ?? place;
    const userId = option ? undefined : details.userId;
    const secrets = [...(details.secrets ?? []), ...serverSecrets()].filter((s) => s !== undefined);
    const mistake = isConfigError(thrown) ? thrown : features.explainError?.(thrown);
    const error = scrubError(mistake ?? thrown, secrets);
    if (!mistake) {
      event({ type: 'outage', source, error });
      if (!onEvent) print(`\`${source}\` is unavailable.`, error);
      return 'unavailable';
    }
    event({ type: 'mistake', source, error, ...(userId !== undefined && { userId }) });
    // A mistake is printed even with `onEvent`, since an app's listener may ignore this type.
    const user = userId === undefined ? '' : ` The user is ${JSON.stringify(userId)}.`;
    print(`\`${source}\` is set up wrongly.`, error, user);
    return 'misconfigured';
  }

  function clientError(source: string, error: unknown, details?: FailureDetails): TRPCError {
    return isTRPCError(error) ? error : faultError(failure(source, error, details));
  }

  return {
    event,
    failure,
    clientError,
    refusal(reason, { tag, message = REFUSALS[reason][1], ...details } = {}) {
      event({ type: 'refusal', reason, ...details });
      const [code] = REFUSALS[reason];
      return new TRPCError({ code, message: tag ? `${message} ${tag}` : message });
    },
    async callApp(source, ms, work, details) {
      try {
        return await withTimeout(work, ms);
      } catch (error) {
        throw clientError(source, error, details);
      }
    },
    hint(cause, message) {
      if (!isProduction() && isDue(cause)) warn(message);
    },
    warnOnce: createWarnOnce(),
  };
}

export const isProduction = (): boolean => readEnv('NODE_ENV')?.toLowerCase() === 'production';

export const warn = (message: string): void => console.warn(`trpc-essentials: ${message}`);

/** Returns a function that tells whether a cause is due to be printed: at most once in `quietMs`. */
export function createThrottle(quietMs: number): (cause: string) => boolean {
  const printedAt = createBoundedMap<number>(256 * 1024);
  return (cause) => {
    const last = printedAt.get(cause);
    if (last !== undefined && Date.now() - last < quietMs) return false;
    printedAt.set(cause, Date.now(), 100 + 2 * cause.length);
    return true;
  };
}

function createWarnOnce(): (message: string) => void {
  const isFirst = createThrottle(Infinity);
  return (message) => {
    if (isFirst(message)) warn(message);
  };
}

/** For providers and stores, which have no `Log`. */
export const warnOnce: (message: string) => void = createWarnOnce();
