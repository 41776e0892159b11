import { sha256Base64Url } from '../../common/sha256.js';
import { badRequest } from '../../core/errors.js';
import type { LoginRequest } from '../../core/types.js';
import { isObject } from '../../json.js';
import { fingerprint, type StartOutput } from '../../protocol.js';
import {
  ATTEMPT_MS,
  type Attempt,
  codeRequestOf,
  type Redirects,
  randomText,
  withProvider,
} from './attempt.js';

/** Step one: returns the provider's URL, and a secret that only this client can redeem the result with. */
export async function start(
  redirects: Redirects,
  input: unknown,
  request: LoginRequest,
  linkTo: string | undefined,
): Promise<StartOutput> {
  const asked = isObject(input) ? input : {};
  const { name: provider, codeFlow } = findVerifier(redirects, asked.provider);
  return withProvider(redirects, { provider, secrets: [] }, async () => {
    const appUrl = findAppUrl(redirects, asked.appUrl);
    hintAtOtherOrigin(redirects, appUrl, request.header('origin'));
    // The server makes it, as React Native has neither a secure random source nor SHA-256 built in.
    const secret = randomText(32);
    const attempt: Attempt = {
      id: await sha256Base64Url(secret),
      provider,
      app: fingerprint(appUrl),
      linkTo,
      // RFC 7636, section 4.1, and OpenID Connect Core, section 15.5.2.
      codeVerifier: randomText(32),
      nonce: randomText(16),
      expiresAt: Date.now() + ATTEMPT_MS,
    };
    const state = await redirects.states.seal(attempt);
    const url = await (await codeFlow()).authorizationUrl(codeRequestOf(redirects, attempt), state);
    return { url, attempt: attempt.id, secret };
  });
}

function findVerifier({ verifiers }: Redirects, wanted: unknown) {
  const { name, codeFlow } = verifiers.find(({ name }) => name === wanted) ?? {};
  if (name !== undefined && codeFlow) return { name, codeFlow };
  if (name !== undefined) {
    throw badRequest(
      `The "${name}" verifier has no redirect. Give it a \`clientSecret\` if it takes one, or use oidcVerifier.`,
    );
  }
  const names = verifiers.filter((one) => one.codeFlow).map((one) => `"${one.name}"`);
  throw badRequest(
    `\`provider\` must be the name of a verifier with a client secret. There is ${names.join(', ') || 'none'}.`,
  );
}

function findAppUrl({ settings }: Redirects, wanted: unknown): string {
  const appUrls = settings.appUrls();
  if (wanted === undefined) return appUrls[0];
  const href = typeof wanted === 'string' && URL.canParse(wanted) && new URL(wanted).href;
  // RFC 9700, section 4.11.1: an exact match, so that this is no open redirector.
  const found = appUrls.find((url) => url === href);
  if (found) return found;
  throw badRequest("`appUrl` must be one of the server's `redirect.appUrls`, to the letter.");
}

/** A browser keeps the secret for one origin, so the result is of no use on another. */
function hintAtOtherOrigin({ log }: Redirects, appUrl: string, origin: string | undefined): void {
  if (!origin || !appUrl.startsWith('http') || new URL(appUrl).origin === origin) return;
  log.hint(
    'redirect origin',
    `A sign-in will land at ${appUrl}, but has begun on another origin, and so cannot finish. Open the app at that address, or pass an \`appUrl\` on the page's own origin.`,
  );
}
