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
  RESULT_MS,
  type Redirects,
  refuseAttempt,
  withProvider,
} from './attempt.js';
import { hasTie } from './browser-binding.js';
import { shortUserId } from './state.js';

/** A verifier's checks that fail for an answer which belongs to another attempt, or is used up. */
const CHECKS_OF_THE_ATTEMPT = ['code', 'nonce', 'iss'];
/** X's codes last 30 s, some of which pass before the callback gets one. */
const SHORTEST_CODE_LIFE_MS = 25_000;
const VERIFY_YOUR_ADDRESS = 'Verify your e-mail address at the provider, and try again.';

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
      'The result is altered, or from an instance with another `secret`, `keys`, `redirect.secret`, `callbackUrl` or verifier.';
    throw refuseAttempt(redirects, 'ATTEMPT_INVALID', undefined, { check: 'state', message });
  }
  const { provider, answer } = result;
  // This comes first, since the browser deletes the callback's cookie at the same time.
  if (Date.now() >= result.expiresAt) {
    const message = 'The result is over 5 minutes old.';
    throw refuseAttempt(redirects, 'ATTEMPT_EXPIRED', provider, { check: 'time', message });
  }
  const wrongClient = await checkClient(redirects, result, { secret, request, linkTo });
  if (wrongClient) throw refuseAttempt(redirects, 'ATTEMPT_INVALID', provider, wrongClient);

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
  throw refuseForCause(redirects, result, failed);
}

function refuseForCause(
  redirects: Redirects,
  { provider, expiresAt }: AttemptResult,
  failed: FailedCheck | undefined,
): Error {
  const { check = '' } = failed ?? {};
  const codeAgeMs = Date.now() - (expiresAt - RESULT_MS);
  if (check === 'code' && codeAgeMs >= SHORTEST_CODE_LIFE_MS) {
    const message = `${failed?.message} It came ${Math.round(codeAgeMs / 1000)} s ago, and some providers' codes last only 30 s.`;
    return refuseAttempt(redirects, 'ATTEMPT_EXPIRED', provider, { check, message });
  }
  if (CHECKS_OF_THE_ATTEMPT.includes(check)) {
    return refuseAttempt(redirects, 'ATTEMPT_INVALID', provider, failed);
  }
  if (check === 'consent') return refuseAttempt(redirects, 'ACCESS_DENIED', provider, failed);
  const advice = check === 'unverified-email' ? VERIFY_YOUR_ADDRESS : undefined;
  return refuseAttempt(redirects, 'NOT_ACCEPTED', provider, failed, advice);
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
  // An attempt of version 0.1 has the whole ID, however long.
  if (result.linkTo !== linkTo && result.linkTo !== (await shortUserId(linkTo))) {
    return fail(
      'The attempt was begun for another user, or to link where this is to log in, or the reverse.',
    );
  }
  if (hasTie(redirects, result, request)) return undefined;
  return fail(
    'The request lacks the cookie that the callback has set. If the API is on another host than `callbackUrl`, or the client sends no cookies, set `redirect.tieToBrowser: false`.',
  );
}
