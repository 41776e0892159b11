// Finds the cause of an error from a token endpoint: the code, the person, the app's settings, or an outage.

import { quote } from '../../common/quote.js';
import { scrubText } from '../../core/scrub.js';
import type { FailedCheck } from '../../core/types.js';
import { isObject, type Json, textOf } from '../../json.js';
import { outageError, wrongSettingError } from '../shared/fetch-json.js';

type Cause = 'code' | 'consent' | 'unverified-email' | 'settings' | 'outage';

const CAUSES = new Map<string, Cause>([
  // RFC 6749, section 5.2.
  ['invalid_grant', 'code'],
  ['invalid_client', 'settings'],
  ['unauthorized_client', 'settings'],
  ['unsupported_grant_type', 'settings'],
  ['invalid_scope', 'settings'],
  // RFC 6749, section 4.1.2.1. Some providers use these at the token endpoint too.
  ['access_denied', 'consent'],
  ['server_error', 'outage'],
  ['temporarily_unavailable', 'outage'],
  // GitHub
  ['bad_verification_code', 'code'],
  ['incorrect_client_credentials', 'settings'],
  ['redirect_uri_mismatch', 'settings'],
  ['unverified_user_email', 'unverified-email'],
  // Slack
  ['invalid_code', 'code'],
  ['invalid_code_verifier', 'code'],
  ['code_already_used', 'code'],
  ['code_expired', 'code'],
  ['bad_client_secret', 'settings'],
  ['bad_redirect_uri', 'settings'],
  ['invalid_client_id', 'settings'],
  ['oauth_authorization_url_mismatch', 'settings'],
]);

/** Twitch and Facebook have only a sentence. A wrong guess changes the report, and admits nobody. */
function causeInWords(description: string): Cause | undefined {
  if (/(authorization|verification) code|code.verifier/i.test(description)) return 'code';
  return /client|secret|application|redirect.uri/i.test(description) ? 'settings' : undefined;
}

function causeOf(status: number, error: string, description: string): Cause {
  // LinkedIn and X report a bad code as `invalid_request`, and a missing secret too.
  const usual = error === 'invalid_request' ? 'code' : 'outage';
  const cause = CAUSES.get(error) ?? causeInWords(description) ?? usual;
  // RFC 6749, section 5.2: 401 is for a client that was not authenticated. Auth0 calls that `access_denied`.
  return status === 401 && (cause === 'consent' || cause === 'outage') ? 'settings' : cause;
}

const EXPLANATIONS = {
  code: "It is used, old or another attempt's.",
  consent: 'A rule there has turned the person away.',
  'unverified-email': 'The person must verify their address there.',
};

/** Returns a failed check if the code or the person is the cause, and throws otherwise. */
export function readTokenError(
  url: string,
  status: number,
  body: Json,
  secrets: string[],
): FailedCheck {
  // Facebook's `error` is an object, and Twitch has a `message` in its place.
  const details = isObject(body.error) ? body.error : body;
  const error = textOf(body.error) ?? textOf(details.type) ?? String(status);
  const description = textOf(details.error_description) ?? textOf(details.message);
  const quoteSafely = (text: string) => quote(scrubText(text, secrets));
  const quoted = quoteSafely(error) + (description ? ` (${quoteSafely(description)})` : '');

  const cause = causeOf(status, error, description ?? '');
  if (cause === 'outage') throw outageError(url, `answered the code with ${quoted}`);
  if (cause === 'settings') {
    throw wrongSettingError(
      url,
      `answered the code with ${quoted}. Check the client's ID, its secret, \`clientAuth\` and \`checks\` if the verifier has them, and the callback URL at the provider`,
    );
  }
  const message = `The provider has refused the code with ${quoted}. ${EXPLANATIONS[cause]}`;
  return { check: cause, message };
}
