import { ConfigError } from '../../core/errors.js';
import type { CodeFlow, ProviderTokens } from '../../core/types.js';
import { isObject, type Json, textOf } from '../../json.js';
import { fetchJson, outage } from '../fetch-json.js';
import type { OAuthOptions } from '../oauth.js';
import { profileOf } from '../profile.js';
import { codeFlow } from './code-flow.js';
import { USER_AGENT } from './exchange.js';
import type { Client, ClientAuth } from './options.js';

/** Asks a provider's API about the user whom the access token is for. */
export async function fetchUser(
  url: string,
  { network }: Client,
  { accessToken }: ProviderTokens,
): Promise<Json> {
  // `fetch` would quote a token that no header can hold in its error.
  if (!/^[ -~]+$/.test(accessToken)) throw outage(url, 'cannot be sent this access token');
  const headers = {
    ...USER_AGENT,
    accept: 'application/json',
    authorization: `Bearer ${accessToken}`,
  };
  const user = await fetchJson(url, network, { headers });
  if (!isObject(user)) throw outage(url, 'sent no description of the user');
  return user;
}

interface OAuthProvider extends Pick<OAuthOptions, 'name' | 'profile'> {
  authorizationUrl(): string;
  tokenUrl(): string;
  userUrl(): string;
  issuer(): string | undefined;
  clientAuth: ClientAuth;
  scopes: string[];
}

/** The flow of a provider with no ID token. The token is this app's, since the exchange has given it. */
export function oauthFlow(client: Client, provider: OAuthProvider): CodeFlow {
  function isIssuer(iss: string): boolean {
    const issuer = provider.issuer();
    if (issuer !== undefined) return iss === issuer;
    // So that a provider which starts to send `iss` one day locks nobody out.
    return URL.canParse(iss) && new URL(iss).origin === new URL(provider.authorizationUrl()).origin;
  }

  return codeFlow(client, {
    server: () => ({
      authorizationUrl: provider.authorizationUrl(),
      tokenUrl: provider.tokenUrl(),
      clientAuth: provider.clientAuth,
      isIssuer,
    }),
    scopes: provider.scopes,
    async identify({ tokens }) {
      const user = await fetchUser(provider.userUrl(), client, tokens);
      const profile = await provider.profile(user, tokens);
      if (!profile) {
        return { failed: { check: 'profile', message: '`profile` has turned the user away.' } };
      }
      const { subject, emailVerified, firstName, lastName, ...claims } = profile;
      const names = { given_name: firstName, family_name: lastName };
      return {
        person: {
          identityProvider: provider.name,
          subject: checkSubject(subject, provider.name),
          ...profileOf({ ...claims, ...names }, emailVerified === true),
          claims: user,
        },
      };
    },
  });
}

/** A slip here would make one user of many people, as `String(user.id)` does where there is no `id`. */
function checkSubject(subject: unknown, verifier: string): string {
  const text = Number.isSafeInteger(subject) ? String(subject) : textOf(subject);
  if (text && !/^(undefined|null|NaN|\[object Object\])$/.test(text)) return text;
  throw new ConfigError(
    `The \`profile\` of "${verifier}" must give the provider's ID of the user as \`subject\`: a string, or a whole number below 2^53.`,
  );
}

/** On GitHub Enterprise, the API's URL also tells where the pages are: `api.` or `/api/v3` is added to theirs. */
export function githubFlow(client: Client, api: () => string): CodeFlow {
  function issuer(): string {
    const { origin, pathname } = new URL(api());
    return `${pathname === '/' ? origin.replace('://api.', '://') : origin}/login/oauth`;
  }

  return codeFlow(client, {
    server: () => ({
      authorizationUrl: `${issuer()}/authorize`,
      tokenUrl: `${issuer()}/access_token`,
      clientAuth: 'post',
      isIssuer: (iss) => iss === issuer(),
    }),
    scopes: ['user:email'],
    async identify({ tokens, verifyToken }) {
      const verdict = await verifyToken(tokens.accessToken);
      const { person } = verdict;
      if (!person || textOf(person.claims?.name)) return verdict;
      // The reply that the verifier has read names only the login.
      const { name } = await fetchUser(`${api()}/user`, client, tokens);
      if (!textOf(name)) return verdict;
      const { firstName, lastName } = profileOf({ name }, false);
      return { person: { ...person, firstName, lastName } };
    },
  });
}
