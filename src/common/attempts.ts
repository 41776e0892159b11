import { faultError } from '../core/errors.js';
import type { Core } from '../core/features.js';
import { createSeal, type Seal } from './seal.js';

/** Encrypts what the server must remember between two calls. Only the same `purpose` opens it. */
export function attemptsOf<T>({ keys, settings, log }: Core, purpose: string): Seal<T> {
  const seal = createSeal<T>(keys, () => `${purpose} ${settings.issuer()} ${settings.audience()}`);
  /** Only a wrong setting throws. The operator gets that error, and the client a plain one. */
  function hideSettings(error: unknown): never {
    throw faultError(log.failure(purpose, error));
  }
  return {
    seal: (value) => seal.seal(value).catch(hideSettings),
    open: (text) => seal.open(text).catch(hideSettings),
  };
}
