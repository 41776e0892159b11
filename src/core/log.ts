import { type TRPC_ERROR_CODE_KEY, TRPCError } from '@trpc/server';
import { createThrottle, isProduction, warn } from '../diagnosis/console.js';
import { asMistake } from '../features/database-errors/explain.js';
import { MISSING_MESSAGE, UNAVAILABLE_MESSAGE } from '../protocol.js';
import { isConfigError } from './errors.js';
import { withDeadline } from './limits.js';
import { causesOf, scrubError } from './scrub.js';
import type { AuthEvent, Awaitable, RefusalReason } from './types.js';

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
  'login-age': ['FORBIDDEN', 'This call needs a recent login. Sign in again.'],
  origin: ['FORBIDDEN', 'This origin may not use the session cookie. List it in `cookie.origins`.'],
  'identity-taken': ['CONFLICT', 'That identity belongs to another user.'],
} as const satisfies Partial<Record<RefusalReason, [TRPC_ERROR_CODE_KEY, string]>>;

/** Why something cannot be checked: an outage, which may pass, or a mistake, which will not. */
export type Fault = 'unavailable' | 'misconfigured';

export const isFault = (status: unknown): status is Fault =>
  status === 'unavailable' || status === 'misconfigured';

/** What the client hears of a fault. It has no cause, which an error formatter could pass on. */
export function errorFor(fault: Fault): TRPCError {
  if (fault === 'unavailable') {
    return new TRPCError({ code: 'SERVICE_UNAVAILABLE', message: UNAVAILABLE_MESSAGE });
  }
  return new TRPCError({
    code: 'INTERNAL_SERVER_ERROR',
    message: "Sign-in is not set up correctly. The server's log has the cause.",
  });
}

export const unavailable = (): TRPCError => errorFor('unavailable');

/** The error for a call that this server is not set up for. Any client can make one, so it is no 500. */
export const misuse = (message: string): TRPCError =>
  new TRPCError({ code: 'BAD_REQUEST', message });

type Refusal = Extract<AuthEvent, { type: 'refusal' }>;

export const badInput = (cause: unknown): TRPCError =>
  new TRPCError({ code: 'BAD_REQUEST', cause });

export type Failures = ReturnType<typeof createFailures>;

/** What is known of a failure besides its error. */
export interface Circumstances {
  /** Texts to strip from the error, such as the token that was being checked. */
  secrets?: readonly (string | undefined)[];
  userId?: string | undefined;
}

/** Chooses the tRPC error for everything that goes wrong, and tells the operator of it. */
export function createFailures(
  onEvent: ((event: AuthEvent) => unknown) | undefined,
  serverSecrets: () => string[],
) {
  const isDue = createThrottle();
  const isFirst = createThrottle(Infinity);

  function emit(event: AuthEvent): void {
    if (!onEvent) return;
    // The async wrapper turns a throw into a rejection, so that one `catch` has both.
    (async () => onEvent(event))().catch((thrown) =>
      print('`onEvent` has thrown.', scrubError(thrown, serverSecrets())),
    );
  }

  /** Prints each cause at most once a minute. */
  function print(headline: string, error: Error, detail = ''): void {
    const messages = causesOf(error).map(({ message }) => message);
    // Numbers and IDs differ between repeats of one cause.
    const cause = [headline, ...messages]
      .join()
      .replace(/[\da-f-]+/g, (run) => (/\d/.test(run) ? '#' : run));
    if (isDue(cause)) console.error(`trpc-essentials: ${headline}${detail}`, error);
  }

  /** Tells the operator of a failure in `place`, and gives the kind of fault that it is. */
  function report(place: string, thrown: unknown, about: Circumstances = {}): Fault {
    const option = isConfigError(thrown) ? thrown.option : undefined;
    const source = option ?? place;
    const userId = option ? undefined : about.userId;
    const secrets = [...(about.secrets ?? []).filter((s) => s !== undefined), ...serverSecrets()];
    const mistake = asMistake(thrown);
    const error = scrubError(mistake ?? thrown, secrets);
    if (mistake) {
      emit({ type: 'mistake', source, error, ...(userId !== undefined && { userId }) });
      const user = userId === undefined ? '' : ` The user is ${JSON.stringify(userId)}.`;
      // Also beside `onEvent`, which may have been written before there were such events.
      print(`\`${source}\` is set up wrongly.`, error, user);
      return 'misconfigured';
    }
    emit({ type: 'outage', source, error });
    if (!onEvent) print(`\`${source}\` is unavailable.`, error);
    return 'unavailable';
  }

  /** Helps a developer, outside production. Each cause is printed at most once a minute. */
  function hint(cause: string, message: string): void {
    if (!isProduction() && isDue(cause)) warn(message);
  }

  /** For a slip in the set-up that stops no call. */
  function warnOnce(message: string): void {
    if (isFirst(message)) warn(message);
  }

  function refuse(
    reason: keyof typeof REFUSALS,
    {
      tag,
      message = REFUSALS[reason][1],
      ...about
    }: { tag?: string; message?: string } & Omit<Refusal, 'type' | 'reason'> = {},
  ): TRPCError {
    emit({ type: 'refusal', reason, ...about });
    const [code] = REFUSALS[reason];
    return new TRPCError({ code, message: tag ? `${message} ${tag}` : message });
  }

  /** Calls code that is not ours. Anything but a `TRPCError` or a timely answer is a fault. */
  async function outside<T>(
    source: string,
    ms: number,
    work: () => Awaitable<T>,
    about?: Circumstances,
  ): Promise<T> {
    try {
      return await withDeadline(work, ms);
    } catch (error) {
      throw isTRPCError(error) ? error : errorFor(report(source, error, about));
    }
  }

  return { emit, refuse, report, hint, warnOnce, outside };
}

/** By name as well, as tRPC does it: a bundle can hold two copies of `TRPCError`. */
export const isTRPCError = (error: unknown): error is TRPCError =>
  error instanceof TRPCError || (error instanceof Error && error.name === 'TRPCError');
