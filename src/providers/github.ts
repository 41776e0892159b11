import { warnOfUnknownOptions } from '../common/unknown-options.js';
import type { TokenVerifier } from '../core/types.js';
import { isObject, textOf } from '../json.js';
import {
  fetchJson,
  mistake,
  NETWORK_OPTIONS,
  type NetworkOptions,
  outage,
  type ProviderResponse,
} from './fetch-json.js';
import { profileOf } from './profile.js';
import {
  CODE_FLOW_OPTIONS,
  type CodeFlowOptions,
  checkClient,
  credentialSetting,
  lazyFlow,
} from './redirect/options.js';
import { withFlow } from './redirect/with-flow.js';
import { mismatch, refuse } from './refusal.js';
import type { Setting } from './settings.js';
import { optionalUrlSetting } from './urls.js';

/** Options of `githubVerifier`. */
export interface GitHubOptions extends CodeFlowOptions, NetworkOptions {
  /** Of your OAuth app or GitHub App. */
  clientId: Setting;
  clientSecret: Setting;
  /** Becomes `identityProvider`. Default: `'github'`. */
  name?: string;
  /** For GitHub Enterprise Server and for tests. Default: `https://api.github.com`. */
  apiUrl?: Setting;
}

const OPTIONS = ['clientId', 'name', 'apiUrl', ...CODE_FLOW_OPTIONS, ...NETWORK_OPTIONS];
const HEADERS = { accept: 'application/vnd.github+json', 'user-agent': 'trpc-essentials' };

/** GitHub answers 403 both for a missing permission and for a spent rate limit. */
const mayNotReadEmails = ({ status, headers }: ProviderResponse): boolean =>
  status === 404 ||
  (status === 403 && !headers.get('retry-after') && headers.get('x-ratelimit-remaining') !== '0');

/**
 * Signs in with GitHub, by redirect or with a user's access token, which GitHub must have issued to
 * this very app. With the `user:email` scope it also reads the verified primary address.
 *
 * @example
 * githubVerifier({ clientId, clientSecret });
 */
export function githubVerifier(options: GitHubOptions): TokenVerifier {
  warnOfUnknownOptions('githubVerifier', options, OPTIONS);
  const { name = 'github' } = options;
  const apiUrl = optionalUrlSetting('apiUrl', options.apiUrl, options);
  const api = () => apiUrl()?.replace(/\/$/, '') ?? 'https://api.github.com';
  const clientId = credentialSetting('githubVerifier', 'clientId', options.clientId);
  const clientSecret = credentialSetting('githubVerifier', 'clientSecret', options.clientSecret);
  const client = checkClient(options, { id: clientId, secret: clientSecret });

  /** `/user` would accept a token issued to any app; this endpoint accepts only ours. */
  const checkToken = (token: string) =>
    fetchJson(`${api()}/applications/${encodeURIComponent(clientId())}/token`, options, {
      method: 'POST',
      headers: {
        ...HEADERS,
        authorization: `Basic ${btoa(`${clientId()}:${clientSecret()}`)}`,
        'content-type': 'application/json',
      },
      body: JSON.stringify({ access_token: token }),
      meansNo({ status }) {
        if (status !== 401) return status === 404;
        throw mistake(api(), 'answered with status 401. Check `clientId` and `clientSecret`');
      },
    });

  async function primaryEmail(token: string): Promise<Record<string, unknown> | undefined> {
    const emails = await fetchJson(`${api()}/user/emails?per_page=100`, options, {
      headers: { ...HEADERS, authorization: `Bearer ${token}` },
      meansNo: mayNotReadEmails,
    });
    if (emails === undefined) return undefined;
    if (!Array.isArray(emails)) throw outage(api(), 'sent no list of addresses');
    return emails.filter(isObject).find(({ primary }) => primary === true);
  }

  const verifier: TokenVerifier = {
    name,
    async verifyToken(token, login = {}) {
      // The prefix keeps other providers' tokens from being sent to GitHub.
      if (!/^gh[ou]_[\w-]{1,251}$/.test(token)) {
        const message = "The token is no user's access token of a GitHub app (`gho_` or `ghu_`).";
        return refuse(login, { check: 'format', message });
      }
      const grant = await checkToken(token);
      if (grant === undefined) {
        const message =
          "GitHub does not know the token: it is revoked or another app's, or `clientId` or `clientSecret` is wrong.";
        return refuse(login, { check: 'grant', message });
      }
      const { app, user, expires_at } = isObject(grant) ? grant : {};
      const issuedTo = isObject(app) ? textOf(app.client_id) : null;
      if (!isObject(user) || !Number.isSafeInteger(user.id) || !issuedTo) {
        throw outage(api(), 'sent no description of the token');
      }
      if (issuedTo !== clientId()) {
        return refuse(login, mismatch('audience', 'app', issuedTo, clientId()));
      }
      if (Date.parse(String(expires_at)) <= Date.now()) {
        return refuse(login, { check: 'time', message: 'The token has expired.' });
      }
      const { email, verified } = (await primaryEmail(token)) ?? {};
      const profile = { email, name: textOf(user.name) ?? user.login, picture: user.avatar_url };
      return {
        identityProvider: name,
        subject: String(user.id),
        ...profileOf(profile, verified === true),
        // The user alone: the rest of the reply repeats the token.
        claims: user,
      };
    },
  };
  return withFlow(
    verifier,
    lazyFlow(({ githubFlow }) => githubFlow(client, api)),
  );
}
