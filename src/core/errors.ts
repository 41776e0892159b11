const ownTexts = new WeakSet<object>();

/** Marks an error or a failed check whose message this package wrote, and which quotes no secret. */
export function markOwnText<T extends object>(holder: T): T {
  ownTexts.add(holder);
  return holder;
}

/** Whether the message may be logged as it is. Any other is scrubbed first. */
export const isOwnText = (holder: unknown): boolean =>
  typeof holder === 'object' && holder !== null && ownTexts.has(holder);

/** The app has set something up wrongly. The message names the option and the fix. */
export class ConfigError extends Error {
  override name = 'ConfigError';
  readonly code = 'ERR_ESSENTIALS_CONFIG';
  /** The option of `createAuth` that is wrong, if it was read only when a request needed it. */
  declare option?: string;

  constructor(message: string, options?: ErrorOptions) {
    super(`trpc-essentials: ${message}`, options);
    // With a cause, the message may quote what a database has said.
    if (options?.cause === undefined) markOwnText(this);
  }
}

export function demand(condition: boolean, message: string): asserts condition {
  if (!condition) throw new ConfigError(message);
}

/** By its code, as an app can hold two copies of this class. */
export const isConfigError = (error: unknown): error is ConfigError =>
  error instanceof Error && 'code' in error && error.code === 'ERR_ESSENTIALS_CONFIG';

/**
 * A verifier cannot check a token now. If no other verifier accepts the token, `login` answers
 * `SERVICE_UNAVAILABLE`. The error goes to `onEvent` or the console, never to the client.
 *
 * @example
 * if (response.status >= 500) throw new ProviderUnavailableError('The directory is down.');
 */
export class ProviderUnavailableError extends Error {
  override name = 'ProviderUnavailableError';
  readonly code = 'ERR_ESSENTIALS_PROVIDER_UNAVAILABLE';
}
