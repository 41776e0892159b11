import * as oauth from 'oauth4webapi';
import { scrubText } from '../../core/scrub.js';
import type { CodeRequest, FailedCheck, ProviderTokens } from '../../core/types.js';
import { isObject, type Json, textOf } from '../../json.js';
import { fetchJson, mistake, outage } from '../fetch-json.js';
import { quote } from '../refusal.js';
import type { Client, ClientAuth } from './options.js';

export interface TokenEndpoint {
  tokenUrl: string;
  clientAuth: ClientAuth;
}

type Exchanged =
  { tokens: ProviderTokens; failed?: undefined } | { tokens?: undefined; failed: FailedCheck };

/** Some APIs, GitHub's for one, refuse a request with no user agent. */
export const USER_AGENT = { 'user-agent': 'trpc-essentials' };

/** What anyone can cause, with a code that is made up or used. The last one is GitHub's. */
const BAD_CODE = ['invalid_grant', 'invalid_request', 'bad_verification_code'];
const BAD_CLIENT = [
  'invalid_client',
  'unauthorized_client',
  'incorrect_client_credentials',
  'redirect_uri_mismatch',
];

/** Trades an authorization code for the provider's tokens. Throws if it cannot tell. */
export async function exchangeCode(
  client: Client,
  { tokenUrl, clientAuth }: TokenEndpoint,
  { redirectUri, codeVerifier }: CodeRequest,
  code: string,
): Promise<Exchanged> {
  // The library is shown no `state`, `iss` or ID token. The seal has vouched for the first, and the
  // verifier judges the others: it knows issuers that vary by tenant, and checks signatures.
  const server = { issuer: tokenUrl, token_endpoint: tokenUrl };
  const app = { client_id: client.id() };
  const secret = await client.secret();
  let reply: Json = {};

  const response = await oauth.authorizationCodeGrantRequest(
    server,
    app,
    clientAuth === 'post' ? oauth.ClientSecretPost(secret) : basicAuth(secret),
    oauth.validateAuthResponse(server, app, new URLSearchParams({ code }), oauth.expectNoState),
    redirectUri,
    codeVerifier,
    {
      headers: USER_AGENT,
      // The URL has passed the verifier's own rule on plain HTTP.
      [oauth.allowInsecureRequests]: true,
      async [oauth.customFetch](url, { method, headers, body }) {
        const call = { method, headers, body: String(body), alsoRead: [400, 401, 403] };
        const json = await fetchJson(url, client.network, call);
        reply = isObject(json) ? json : {};
        return Response.json(standardPartOf(reply));
      },
    },
  );
  // Whatever the status, as GitHub sends its errors with 200.
  if (reply.error) return { failed: explain(tokenUrl, reply, [code, codeVerifier, secret]) };
  const granted = await oauth
    .processAuthorizationCodeResponse(server, app, response)
    .catch((error: Error) => {
      // The error is no cause to keep: it holds the reply, with the tokens.
      throw outage(tokenUrl, `sent no usable tokens (${error.message})`);
    });
  return { tokens: tokensOf(granted, textOf(reply.id_token)) };
}

/** The library's own also escapes `-`, `_` and `.`, which providers that do not decode then refuse. */
function basicAuth(secret: string): oauth.ClientAuth {
  return (_server, { client_id }, _body, headers) => {
    const credentials = [client_id, secret].map(encodeURIComponent).join(':');
    headers.set('authorization', `Basic ${btoa(credentials)}`);
  };
}

/** Some providers leave the type out, send `null` for what they lack, or a list of scopes. */
const standardPartOf = ({ access_token, token_type, refresh_token, expires_in, scope }: Json) => ({
  access_token,
  token_type: token_type ?? 'bearer',
  refresh_token: refresh_token || undefined,
  expires_in: expires_in ?? undefined,
  scope: Array.isArray(scope) ? scope.join(' ') : (scope ?? undefined),
});

function tokensOf(granted: oauth.TokenEndpointResponse, idToken: string | null): ProviderTokens {
  const { access_token, refresh_token, expires_in, scope } = granted;
  return {
    accessToken: access_token,
    ...(refresh_token && { refreshToken: refresh_token }),
    ...(idToken && { idToken }),
    ...(expires_in ? { expiresAt: Date.now() + expires_in * 1000 } : {}),
    ...(scope && { scope }),
  };
}

/** Gives the refusal for a bad code, and throws for any other error. */
function explain(url: string, reply: Json, secrets: string[]): FailedCheck {
  const error = textOf(reply.error) ?? '';
  const description = textOf(reply.error_description);
  const scrubbed = (text: string) => quote(scrubText(text, secrets));
  const said = scrubbed(error) + (description ? ` (${scrubbed(description)})` : '');
  if (BAD_CODE.includes(error)) {
    const message = `The provider has refused the code with ${said}. It is used, old or another attempt's.`;
    return { check: 'code', message };
  }
  if (!BAD_CLIENT.includes(error)) throw outage(url, `answered the code with ${said}`);
  throw mistake(
    url,
    `answered the code with ${said}. Check the client's ID, its secret, \`clientAuth\` if the verifier has it, and the callback URL at the provider`,
  );
}
