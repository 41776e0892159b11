import { sha256Base64Url } from '../../common/sha256.js';
import { misuse } from '../../core/log.js';
import { isObject } from '../../json.js';
import type { LoginRequest } from '../../options.js';
import { fingerprint, type StartOutput } from '../../protocol.js';
import {
  ATTEMPT_MS,
  type Attempt,
  codeRequestOf,
  type Flow,
  randomText,
  withProvider,
} from './attempt.js';

/** Step one: gives the client the provider's URL, and the secret with which it alone can redeem. */
export async function start(
  flow: Flow,
  input: unknown,
  request: LoginRequest,
  linkTo: string | undefined,
): Promise<StartOutput> {
  const asked = isObject(input) ? input : {};
  const { name: provider, codeFlow } = findVerifier(flow, asked.provider);
  return withProvider(flow, { provider, secrets: [] }, async () => {
    const appUrl = findAppUrl(flow, asked.appUrl);
    hintAtOtherOrigin(flow, appUrl, request.header('origin'));
    // The server makes it, as React Native has neither a secure random source nor SHA-256 built in.
    const secret = randomText(32);
    const attempt: Attempt = {
      id: await sha256Base64Url(secret),
      provider,
      app: fingerprint(appUrl),
      linkTo,
      codeVerifier: randomText(32),
      nonce: randomText(16),
      expiresAt: Date.now() + ATTEMPT_MS,
    };
    const state = await flow.states.seal(attempt);
    const url = await (await codeFlow()).authorizationUrl(codeRequestOf(flow, attempt), state);
    return { url, attempt: attempt.id, secret };
  });
}

function findVerifier({ settings }: Flow, wanted: unknown) {
  const { name, codeFlow } = settings.verifiers.find(({ name }) => name === wanted) ?? {};
  if (name !== undefined && codeFlow) return { name, codeFlow };
  if (name !== undefined) {
    throw misuse(
      `The "${name}" verifier has no redirect. Give it a \`clientSecret\` if it takes one, or use oidcVerifier.`,
    );
  }
  const names = settings.verifiers.filter((one) => one.codeFlow).map((one) => `"${one.name}"`);
  throw misuse(
    `\`provider\` must be the name of a verifier with a client secret. There is ${names.join(', ') || 'none'}.`,
  );
}

function findAppUrl({ redirect }: Flow, wanted: unknown): string {
  const appUrls = redirect.appUrls();
  if (wanted === undefined) return appUrls[0];
  const href = typeof wanted === 'string' && URL.canParse(wanted) && new URL(wanted).href;
  const found = appUrls.find((url) => url === href);
  if (found) return found;
  throw misuse("`appUrl` must be one of the server's `redirect.appUrls`, to the letter.");
}

/** A browser keeps the secret for one origin, so the result is of no use on another. */
function hintAtOtherOrigin({ failures }: Flow, appUrl: string, origin: string | undefined): void {
  if (!origin || !appUrl.startsWith('http') || new URL(appUrl).origin === origin) return;
  failures.hint(
    'redirect origin',
    `A sign-in will land at ${appUrl}, but has begun on another origin, and so cannot finish. Open the app at that address, or pass an \`appUrl\` on the page's own origin.`,
  );
}
