import { sha256Base64Url } from '../../common/sha256.js';
import { faultError } from '../../core/errors.js';
import type {
  BasicUser,
  FailedCheck,
  LoginInput,
  LoginRequest,
  ProviderTokens,
} from '../../core/types.js';
import { askVerifier } from '../../core/verify-person.js';
import {
  type AttemptResult,
  codeRequestOf,
  type Redirects,
  refuseAttempt,
  withProvider,
} from './attempt.js';
import { isInBoundBrowser } from './browser-binding.js';

/** A verifier's checks that fail for an answer which belongs to another attempt, or is used up. */
const CHECKS_OF_THE_ATTEMPT = ['code', 'nonce', 'iss'];

/**
 * Step three: exchanges the code, if the client has the attempt's secret. A provider accepts each
 * code only once (RFC 6749, section 4.1.2), which is what keeps a result from being redeemed twice, on any instance.
 */
export async function redeem(
  redirects: Redirects,
  { token, nonce: secret = '' }: LoginInput,
  request: LoginRequest,
  linkTo: string | undefined,
): Promise<BasicUser> {
  const result = await redirects.results.open(token).catch((error) => {
    // Only a wrong setting makes it throw.
    throw faultError(redirects.log.failure('redirect', error));
  });
  const verifier = redirects.verifiers.find(({ name }) => name === result?.provider);
  const codeFlow = verifier?.codeFlow;
  if (!result || !verifier || !codeFlow) {
    const message =
      'The result is altered, or from an instance with another `secret`, `keys`, `callbackUrl` or verifier.';
    throw refuseAttempt(redirects, 'ATTEMPT_INVALID', undefined, { check: 'state', message });
  }
  const { provider, answer } = result;
  const wrongClient = await checkClient(redirects, result, { secret, request, linkTo });
  if (wrongClient) throw refuseAttempt(redirects, 'ATTEMPT_INVALID', provider, wrongClient);
  if (Date.now() >= result.expiresAt) {
    const message = 'The result is over 5 minutes old.';
    throw refuseAttempt(redirects, 'ATTEMPT_EXPIRED', provider, { check: 'time', message });
  }

  const secrets = [answer.code, result.codeVerifier];
  // The app's own code sees the provider's tokens, and may quote one in an error.
  const onTokens = ({ accessToken, refreshToken = '' }: ProviderTokens) =>
    secrets.push(accessToken, refreshToken);
  // Through the verifier as the app has listed it, so that any rule wrapped around it applies.
  const verifyToken = (providerToken: string) =>
    askVerifier(verifier, { token: providerToken, nonce: result.nonce }, secrets);
  const { person, failed } = await withProvider(redirects, { provider, secrets }, async () =>
    (await codeFlow()).redeem(codeRequestOf(redirects, result), answer, verifyToken, onTokens),
  );
  if (person) return { ...person, identityProvider: provider };
  const isOfAttempt = failed && CHECKS_OF_THE_ATTEMPT.includes(failed.check);
  throw refuseAttempt(
    redirects,
    isOfAttempt ? 'ATTEMPT_INVALID' : 'NOT_ACCEPTED',
    provider,
    failed,
  );
}

/** Only the client that began the attempt may redeem it, and for the same purpose (RFC 6749, section 10.12). */
async function checkClient(
  redirects: Redirects,
  result: AttemptResult,
  { secret, request, linkTo }: { secret: string; request: LoginRequest; linkTo?: string },
): Promise<FailedCheck | undefined> {
  const fail = (message: string) => ({ check: 'client', message });
  if ((await sha256Base64Url(secret)) !== result.id)
    return fail("The client lacks the attempt's secret.");
  if (result.linkTo !== linkTo) {
    return fail(
      'The attempt was begun for another user, or to link where this is to log in, or the reverse.',
    );
  }
  if (isInBoundBrowser(redirects.settings, result, request)) return undefined;
  return fail(
    'The request lacks the cookie that the callback has set. If the API is on another host than `callbackUrl`, or the client sends no cookies, set `redirect.tieToBrowser: false`.',
  );
}
