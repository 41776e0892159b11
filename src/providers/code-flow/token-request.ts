// Exchanges an authorization code for tokens: RFC 6749, section 4.1.3, and RFC 7636, section 4.5.

import * as oauth from 'oauth4webapi';
import type { FailedCheck, ProviderTokens } from '../../core/types.js';
import { isObject, type Json, textOf } from '../../json.js';
import { fetchReply, outageError, USER_AGENT } from '../shared/fetch-json.js';
import type { CodeRequest } from '../types.js';
import type { OAuthClient } from './client.js';
import type { ServerMetadata } from './provider.js';
import { readTokenError } from './token-error.js';

type TokenResult =
  { tokens: ProviderTokens; failed?: undefined } | { tokens?: undefined; failed: FailedCheck };

const CLIENT_AUTH = { basic: clientSecretBasic, post: oauth.ClientSecretPost, none: oauth.None };

/** Returns a failed check if the provider refuses the code, and throws for any other error. */
export async function requestTokens(
  client: OAuthClient,
  metadata: ServerMetadata,
  { redirectUri, codeVerifier }: CodeRequest,
  callbackParams: URLSearchParams,
  hasPkce: boolean,
): Promise<TokenResult> {
  const oauthClient = { client_id: client.id() };
  const secret = await client.secret();
  const response = await oauth.authorizationCodeGrantRequest(
    metadata,
    oauthClient,
    CLIENT_AUTH[metadata.clientAuth](secret),
    callbackParams,
    redirectUri,
    hasPkce ? codeVerifier : oauth.nopkce,
    {
      headers: USER_AGENT,
      // The URL has already passed `isSafeUrl`, which allows plain http in a few cases.
      [oauth.allowInsecureRequests]: true,
      async [oauth.customFetch](url, { method, headers, body }) {
        const options = { method, headers, body: String(body), errorStatuses: [400, 401, 403] };
        const { status, json } = await fetchReply(url, client.network, options);
        return Response.json(json, { status });
      },
    },
  );
  const json: unknown = await response.json();
  const body = isObject(json) ? json : {};

  // oauth4webapi looks for an error only if the status says so, but GitHub and Slack send theirs with 200.
  if (body.error || !response.ok) {
    const secrets = [...callbackParams.getAll('code'), codeVerifier, secret];
    return { failed: readTokenError(metadata.token_endpoint, response.status, body, secrets) };
  }
  return { tokens: readTokens(metadata.token_endpoint, body) };
}

/**
 * RFC 6749, section 2.3.1. oauth4webapi's `ClientSecretBasic` also escapes `-`, `_` and `.`, and
 * providers that do not decode the header would then refuse an ordinary secret.
 */
function clientSecretBasic(secret: string): oauth.ClientAuth {
  return (_metadata, { client_id }, _body, headers) => {
    const credentials = [client_id, secret].map(encodeURIComponent).join(':');
    headers.set('authorization', `Basic ${btoa(credentials)}`);
  };
}

/** Slack names the owner of a Bearer token in its place. */
const BEARER_TYPES = /^(bearer|bot|user)$/i;

/**
 * RFC 6749, section 5.1. oauth4webapi would refuse many real replies, such as one with no `token_type`,
 * with scopes in a list, or with only an ID token. An optional member that is of no use is left out.
 */
function readTokens(url: string, body: Json): ProviderTokens {
  const [accessToken, idToken] = [textOf(body.access_token), textOf(body.id_token)];
  if (!accessToken && !idToken) throw outageError(url, 'sent no usable tokens');
  // Section 7.1: a client must not use an access token of a type that it does not understand.
  if (accessToken && !BEARER_TYPES.test(textOf(body.token_type) ?? 'bearer')) {
    throw outageError(url, 'sent no usable tokens, as their `token_type` is not Bearer');
  }
  const refreshToken = textOf(body.refresh_token);
  const lifetime = isObject(body.expires_in) ? 0 : Number(body.expires_in);
  const scope = textOf(
    Array.isArray(body.scope) ? body.scope.filter(textOf).join(' ') : body.scope,
  );
  return {
    accessToken: accessToken ?? '',
    ...(refreshToken && { refreshToken }),
    ...(idToken && { idToken }),
    ...(lifetime > 0 && Number.isFinite(lifetime) && { expiresAt: Date.now() + lifetime * 1000 }),
    ...(scope && { scope }),
  };
}
