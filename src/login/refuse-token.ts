import type { Failures } from '../core/log.js';
import type { FailedCheck } from '../core/types.js';

/** A verifier that has given `null`, with its reason if it gave one. */
export interface Declined {
  verifier: string;
  failed: FailedCheck | undefined;
}

/** The first line for the console, and what the client hears in place of the usual message. */
interface Wording {
  headline: string;
  message?: string;
  tag?: string;
}

/** Tells the operator which check of which verifier failed, and gives the client's bare error. */
export function refuseToken(
  failures: Failures,
  declined: Declined[],
  wording: Wording = { headline: 'A login was refused, as no verifier accepted its token.' },
): Error {
  const { headline, ...forClient } = wording;
  const checks = [];
  const lines = [headline];
  for (const { verifier, failed } of declined) {
    if (!failed) {
      lines.push(`  "${verifier}" gave no reason.`);
      continue;
    }
    const { check, message } = failed;
    checks.push({ verifier, check, message });
    lines.push(`  "${verifier}" failed the ${check} check. ${message}`);
  }
  // The cause has none of the token's text, or a sender could fill the console by varying it.
  const cause = checks.map(({ verifier, check }) => `${verifier} ${check}`).join();
  failures.hint(`provider-token ${cause}`, lines.join('\n'));
  return failures.refuse('provider-token', { ...forClient, ...(checks.length > 0 && { checks }) });
}
