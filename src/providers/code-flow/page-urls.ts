// The URLs of the two pages of a provider that a browser is sent to: its sign-in and its logout.

import { sha256Base64Url, sha256Hex } from '../../common/sha256.js';
import { assertConfig, badRequest } from '../../core/errors.js';
import { REDIRECT_ONLY } from '../shared/id-token.js';
import { isSafeUrl } from '../shared/settings.js';
import type { AttemptExtras, CodeRequest } from '../types.js';
import type { OAuthClient } from './client.js';
import { type CodeFlowProvider, hasCheck } from './provider.js';

export const keepsIdToken = (provider: CodeFlowProvider): boolean =>
  provider.protocol === 'openid' && provider.keepsIdToken === true;

/** RFC 6749, section 4.1.1; RFC 7636, section 4.3; OpenID Connect Core, section 3.1.2.1. */
export async function authorizationUrl(
  client: OAuthClient,
  provider: CodeFlowProvider,
  { redirectUri, codeVerifier, nonce }: CodeRequest,
  state: string,
  extras: AttemptExtras = { params: {}, scopes: [] },
): Promise<string> {
  assertAllowed('params', Object.keys(extras.params), 'optionalParams', client.optionalParams);
  assertAllowed('scopes', extras.scopes, 'optionalScopes', client.optionalScopes());
  // A missing secret should fail now, and not after the user has signed in at the provider.
  await client.secret();
  const metadata = await provider.metadata();
  const scopes = [
    ...(client.baseScopes() ?? provider.scopes),
    ...client.scopes(),
    ...extras.scopes,
  ];
  const noncePrefix = keepsIdToken(provider) ? REDIRECT_ONLY : '';
  return withParams(metadata.authorization_endpoint, {
    ...provider.params,
    ...client.params,
    ...extras.params,
    response_type: 'code',
    client_id: client.id(),
    redirect_uri: redirectUri,
    ...(scopes.length > 0 && { scope: [...new Set(scopes)].join(' ') }),
    state,
    ...(hasCheck(provider, 'pkce') && {
      // oauth4webapi's function for this fails in an app's tests under jsdom.
      code_challenge: await sha256Base64Url(codeVerifier),
      code_challenge_method: 'S256',
    }),
    ...(hasCheck(provider, 'nonce') && { nonce: noncePrefix + (await sha256Hex(nonce)) }),
  });
}

function assertAllowed(
  what: string,
  asked: string[],
  option: string,
  allowed: readonly string[],
): void {
  if (asked.every((name) => allowed.includes(name))) return;
  throw badRequest(`\`${what}\` may contain only what the verifier lists in \`${option}\`.`);
}

/** OpenID Connect RP-Initiated Logout, section 2. */
export async function logoutUrl(
  client: OAuthClient,
  provider: CodeFlowProvider,
  appUrl: string,
  idToken: string | undefined,
): Promise<string | null> {
  const hint = idToken ? { id_token_hint: idToken } : undefined;
  if (provider.logoutUrl) {
    const own = provider.logoutUrl({ clientId: client.id(), appUrl });
    assertConfig(isSafeUrl(own, client.network), '`logoutUrl` must return a whole https URL.');
    return withParams(own, { ...hint });
  }
  const endpoint = (await provider.metadata()).end_session_endpoint;
  if (!endpoint) return null;
  return withParams(endpoint, {
    client_id: client.id(),
    post_logout_redirect_uri: appUrl,
    ...hint,
  });
}

function withParams(endpoint: string, params: Record<string, string>): string {
  const url = new URL(endpoint);
  for (const [name, value] of Object.entries(params)) url.searchParams.set(name, value);
  // Apple does not read a + as a space. Every provider reads %20.
  url.search = url.search.replaceAll('+', '%20');
  return url.href;
}
