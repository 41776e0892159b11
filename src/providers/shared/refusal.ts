import { quote } from '../../common/quote.js';
import { markOwnText } from '../../core/errors.js';
import type { FailedCheck, VerifyOptions } from '../../core/types.js';

/**
 * Reports why a verifier refuses a token, and returns the `null` that `verifyToken` returns then.
 * The message is logged without scrubbing, so it must not contain a secret.
 */
export function reportRefusal({ onRefusal }: VerifyOptions, failed: FailedCheck): null {
  onRefusal?.(markOwnText(failed));
  return null;
}

/** The failed check for a part of the token that has another value than expected. */
export function mismatch(
  check: string,
  part: string,
  found: unknown,
  expected: unknown,
): FailedCheck {
  return { check, message: `The token's ${part} is ${quote(found)}; expected ${quote(expected)}.` };
}
