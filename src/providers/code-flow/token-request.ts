// Exchanges an authorization code for tokens: RFC 6749, section 4.1.3, and RFC 7636, section 4.5.

import * as oauth from 'oauth4webapi';
import { quote } from '../../common/quote.js';
import { scrubText } from '../../core/scrub.js';
import type { FailedCheck, ProviderTokens } from '../../core/types.js';
import { isObject, type Json, textOf } from '../../json.js';
import { fetchJson, outageError, USER_AGENT, wrongSettingError } from '../shared/fetch-json.js';
import type { CodeRequest } from '../types.js';
import type { OAuthClient } from './client.js';
import type { ServerMetadata } from './provider.js';

type TokenResult =
  { tokens: ProviderTokens; failed?: undefined } | { tokens?: undefined; failed: FailedCheck };

/** Returns a failed check if the provider refuses the code, and throws for any other error. */
export async function requestTokens(
  client: OAuthClient,
  metadata: ServerMetadata,
  { redirectUri, codeVerifier }: CodeRequest,
  callbackParams: URLSearchParams,
): Promise<TokenResult> {
  const oauthClient = { client_id: client.id() };
  const secret = await client.secret();
  const response = await oauth.authorizationCodeGrantRequest(
    metadata,
    oauthClient,
    metadata.clientAuth === 'post' ? oauth.ClientSecretPost(secret) : clientSecretBasic(secret),
    callbackParams,
    redirectUri,
    codeVerifier,
    {
      headers: USER_AGENT,
      // The URL has already passed `isSafeUrl`, which allows plain http in a few cases.
      [oauth.allowInsecureRequests]: true,
      async [oauth.customFetch](url, { method, headers, body }) {
        const options = { method, headers, body: String(body), errorStatuses: [400, 401, 403] };
        return Response.json(await fetchJson(url, client.network, options));
      },
    },
  );
  const json: unknown = await response.json();
  const body = isObject(json) ? json : {};

  // oauth4webapi looks for an error only if the status says so, but GitHub sends its errors with 200.
  if (body.error) {
    const secrets = [...callbackParams.getAll('code'), codeVerifier, secret];
    return { failed: readTokenError(metadata.token_endpoint, body, secrets) };
  }
  // RFC 6749, section 5.1.
  const validated = await oauth
    .processAuthorizationCodeResponse(metadata, oauthClient, Response.json(normalize(body)))
    .catch((error: Error) => {
      // Only the message is kept, because the error's cause contains the tokens.
      throw outageError(metadata.token_endpoint, `sent no usable tokens (${error.message})`);
    });
  return { tokens: toProviderTokens(validated, textOf(body.id_token)) };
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

/**
 * Corrects harmless deviations that oauth4webapi would refuse: no `token_type`, `null` for an absent
 * value, and scopes as an array. The ID token is left out here, and validated after its signature.
 */
function normalize({ access_token, token_type, refresh_token, expires_in, scope }: Json): Json {
  return {
    access_token,
    token_type: token_type ?? 'bearer',
    refresh_token: refresh_token || undefined,
    expires_in: expires_in ?? undefined,
    scope: Array.isArray(scope) ? scope.join(' ') : (scope ?? undefined),
  };
}

function toProviderTokens(
  { access_token, refresh_token, expires_in, scope }: oauth.TokenEndpointResponse,
  idToken: string | null,
): ProviderTokens {
  return {
    accessToken: access_token,
    ...(refresh_token && { refreshToken: refresh_token }),
    ...(idToken && { idToken }),
    ...(expires_in ? { expiresAt: Date.now() + expires_in * 1000 } : {}),
    ...(scope && { scope }),
  };
}

// In each list, the first two errors are from RFC 6749, section 5.2, and the others are GitHub's.

/** Errors that anyone can cause, with a code that is made up or already used. */
const BAD_CODE_ERRORS = ['invalid_grant', 'invalid_request', 'bad_verification_code'];
/** Errors that mean that the app's settings are wrong. */
const BAD_CLIENT_ERRORS = [
  'invalid_client',
  'unauthorized_client',
  'incorrect_client_credentials',
  'redirect_uri_mismatch',
];

function readTokenError(url: string, body: Json, secrets: string[]): FailedCheck {
  const error = textOf(body.error) ?? '';
  const description = textOf(body.error_description);
  const quoteSafely = (text: string) => quote(scrubText(text, secrets));
  const quoted = quoteSafely(error) + (description ? ` (${quoteSafely(description)})` : '');
  if (BAD_CODE_ERRORS.includes(error)) {
    const message = `The provider has refused the code with ${quoted}. It is used, old or another attempt's.`;
    return { check: 'code', message };
  }
  if (!BAD_CLIENT_ERRORS.includes(error))
    throw outageError(url, `answered the code with ${quoted}`);
  throw wrongSettingError(
    url,
    `answered the code with ${quoted}. Check the client's ID, its secret, \`clientAuth\` if the verifier has it, and the callback URL at the provider`,
  );
}
