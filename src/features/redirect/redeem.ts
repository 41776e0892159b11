import { sha256Base64Url } from '../../common/sha256.js';
import { errorFor } from '../../core/log.js';
import type { BasicUser, FailedCheck, ProviderTokens } from '../../core/types.js';
import { askVerifier } from '../../login/ask-verifier.js';
import type { LoginInput } from '../../login/verify-person.js';
import type { LoginRequest } from '../../options.js';
import { codeRequestOf, type Flow, type Result, refuseAttempt, withProvider } from './attempt.js';
import { isInItsBrowser } from './browser-binding.js';

/** A verifier's checks that fail for an answer which belongs to another attempt, or is used up. */
const CHECKS_OF_THE_ATTEMPT = ['code', 'nonce', 'iss'];

/**
 * Step three: exchanges the code for the client that holds the attempt's secret. A provider takes
 * each code once, and that is what keeps a result from being redeemed twice, on any instance.
 */
export async function redeem(
  flow: Flow,
  { token, nonce: secret = '' }: LoginInput,
  request: LoginRequest,
  linkTo: string | undefined,
): Promise<BasicUser> {
  const result = await flow.results.open(token).catch((error) => {
    // Only a wrong setting makes it throw.
    throw errorFor(flow.failures.report('redirect', error));
  });
  const verifier = flow.settings.verifiers.find(({ name }) => name === result?.provider);
  const codeFlow = verifier?.codeFlow;
  if (!result || !verifier || !codeFlow) {
    const message =
      'The result is altered, or from an instance with another `secret`, `keys`, `callbackUrl` or verifier.';
    throw refuseAttempt(flow, 'ATTEMPT_INVALID', undefined, { check: 'state', message });
  }
  const { provider, answer } = result;
  const foreign = await checkClient(flow, result, { secret, request, linkTo });
  if (foreign) throw refuseAttempt(flow, 'ATTEMPT_INVALID', provider, foreign);
  if (Date.now() >= result.expiresAt) {
    const message = 'The result is over 5 minutes old.';
    throw refuseAttempt(flow, 'ATTEMPT_EXPIRED', provider, { check: 'time', message });
  }

  const secrets = [answer.code, result.codeVerifier];
  // The app's own code sees the provider's tokens, and may quote one in an error.
  const onTokens = ({ accessToken, refreshToken = '' }: ProviderTokens) =>
    secrets.push(accessToken, refreshToken);
  // Through the verifier as the app has listed it, so that any rule wrapped around it applies.
  const verifyToken = (providerToken: string) =>
    askVerifier(verifier, providerToken, result.nonce, secrets);
  const { person, failed } = await withProvider(flow, { provider, secrets }, async () =>
    (await codeFlow()).redeem(codeRequestOf(flow, result), answer, verifyToken, onTokens),
  );
  if (person) return { ...person, identityProvider: provider };
  const isOfAttempt = failed && CHECKS_OF_THE_ATTEMPT.includes(failed.check);
  throw refuseAttempt(flow, isOfAttempt ? 'ATTEMPT_INVALID' : 'NOT_ACCEPTED', provider, failed);
}

/** Whether the result is being redeemed by the client that began the attempt, and for the same end. */
async function checkClient(
  flow: Flow,
  result: Result,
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
  if (isInItsBrowser(flow, result, request)) return undefined;
  return fail(
    'The request lacks the cookie that the callback has set. If the API is on another host than `callbackUrl`, or the client sends no cookies, set `redirect.tieToBrowser: false`.',
  );
}
