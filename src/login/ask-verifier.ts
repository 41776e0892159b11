import { ConfigError, isOwnText } from '../core/errors.js';
import { withDeadline } from '../core/limits.js';
import { scrubText } from '../core/scrub.js';
import type { FailedCheck, TokenVerifier, Verdict, VerifyOptions } from '../core/types.js';

/** Room for two outside calls of 5 s each, such as discovery and then keys. */
const VERIFIER_TIMEOUT_MS = 12_000;
const MAX_CHECK_LENGTH = 40;
const MAX_MESSAGE_LENGTH = 1000;

/** Has one verifier judge a token. Throws if it cannot tell. */
export async function askVerifier(
  verifier: TokenVerifier,
  token: string,
  nonce: string | undefined,
  secrets: readonly string[] = [],
): Promise<Verdict> {
  let failed: FailedCheck | undefined;
  const onRefusal = (reason: FailedCheck) => {
    failed = isOwnText(reason) ? reason : scrubReason(reason, [token, nonce ?? '', ...secrets]);
  };
  // Not enumerable, so that a verifier can still clone its options or hold them to a strict schema.
  const options: VerifyOptions = Object.defineProperty({ nonce }, 'onRefusal', {
    value: onRefusal,
  });
  const verify = () => verifier.verifyToken(token, options);
  const person = await withDeadline(verify, VERIFIER_TIMEOUT_MS);
  if (!person) return { failed };
  if (typeof person.subject === 'string' && person.subject) {
    return { person: { ...person, identityProvider: verifier.name } };
  }
  throw new ConfigError(
    `The verifier "${verifier.name}" must give a non-empty string as \`subject\`.`,
  );
}

/** An app's own verifier may quote anything in its reason, and the reason goes to a log. */
function scrubReason({ check, message }: FailedCheck, secrets: string[]): FailedCheck {
  const printable = (text: unknown, length: number) =>
    scrubText(String(text), secrets)
      .slice(0, length)
      .replace(/[\p{C}\p{Zl}\p{Zp}]/gu, '?');
  return {
    check: printable(check, MAX_CHECK_LENGTH),
    message: printable(message, MAX_MESSAGE_LENGTH),
  };
}
