import { warnOfUnknownOptions } from '../common/unknown-options.js';
import { demand } from '../core/errors.js';
import type { Awaitable, Method, ProviderTokens, TokenVerifier } from '../core/types.js';
import { textOf } from '../json.js';
import { NETWORK_OPTIONS, type NetworkOptions } from './fetch-json.js';
import {
  type ClientAuth,
  CODE_FLOW_OPTIONS,
  type CodeFlowOptions,
  checkClient,
  checkClientAuth,
  credentialSetting,
  lazyFlow,
} from './redirect/options.js';
import { withFlow } from './redirect/with-flow.js';
import { refuse } from './refusal.js';
import type { Setting } from './settings.js';
import { optionalUrlSetting, urlSetting } from './urls.js';

/** Options of `discordVerifier`. */
export interface DiscordOptions extends CodeFlowOptions, NetworkOptions {
  clientId: Setting;
  clientSecret: Setting;
  /** Becomes `identityProvider`. Default: `'discord'`. */
  name?: string;
}

/** A person, from a provider's JSON. The members are `unknown`, as each is checked before use. */
export interface OAuthProfile {
  /** The provider's lasting ID of the person: a string or a whole number. Never an address or a handle. */
  subject: unknown;
  email?: unknown;
  /** Only `true` makes the address count as verified. */
  emailVerified?: unknown;
  /** The whole name. It is split where there is no first and no last name. */
  name?: unknown;
  firstName?: unknown;
  lastName?: unknown;
  picture?: unknown;
}

/** Options of `oauthVerifier`. `TUser` is the JSON at `userUrl`. */
export interface OAuthOptions<TUser = Record<string, unknown>> extends DiscordOptions {
  /** Becomes `identityProvider`, and ends the callback's URL. */
  name: string;
  authorizationUrl: Setting;
  tokenUrl: Setting;
  /** Describes the user, in JSON, to a GET with the access token. */
  userUrl: Setting;
  /** Picks the person out of that JSON. `null` turns them away. */
  profile: Method<(user: TUser, tokens: ProviderTokens) => Awaitable<OAuthProfile | null>>;
  /** The `iss` of the provider's answers. By default, any on the origin of `authorizationUrl` passes. */
  issuer?: Setting;
  /** Whether the secret goes to `tokenUrl` in a header or in the form. Default: `'basic'`. */
  clientAuth?: ClientAuth;
}

const DISCORD_OPTIONS = ['name', 'clientId', ...CODE_FLOW_OPTIONS, ...NETWORK_OPTIONS];
const OWN_OPTIONS = ['authorizationUrl', 'tokenUrl', 'userUrl', 'profile', 'issuer', 'clientAuth'];

/**
 * Signs in by redirect with a plain OAuth 2 provider. For an OpenID provider, use `oidcVerifier`.
 *
 * @example
 * oauthVerifier({
 *   name: 'acme', clientId, clientSecret,
 *   authorizationUrl: 'https://acme.example/oauth/authorize',
 *   tokenUrl: 'https://acme.example/oauth/token',
 *   userUrl: 'https://acme.example/api/me',
 *   profile: (user) => ({ subject: user.id, name: user.name }),
 * });
 */
export function oauthVerifier<TUser = Record<string, unknown>>(
  options: OAuthOptions<TUser>,
): TokenVerifier;
export function oauthVerifier(options: OAuthOptions): TokenVerifier {
  warnOfUnknownOptions('oauthVerifier', options, [...DISCORD_OPTIONS, ...OWN_OPTIONS]);
  demand(textOf(options.name) !== null, "oauthVerifier needs a `name`, such as 'gitea'.");
  demand(
    typeof options.profile === 'function',
    'oauthVerifier needs `profile`, such as (user) => ({ subject: user.id }).',
  );
  return redirectOnlyVerifier('oauthVerifier', options, []);
}

/**
 * Signs in with Discord, by redirect only.
 *
 * @example
 * discordVerifier({ clientId, clientSecret });
 */
export function discordVerifier(options: DiscordOptions): TokenVerifier {
  warnOfUnknownOptions('discordVerifier', options, DISCORD_OPTIONS);
  const discord: OAuthOptions = {
    ...options,
    name: options.name ?? 'discord',
    authorizationUrl: 'https://discord.com/oauth2/authorize',
    tokenUrl: 'https://discord.com/api/oauth2/token',
    userUrl: 'https://discord.com/api/users/@me',
    profile: ({ id, email, verified, global_name, username, avatar }) => ({
      subject: id,
      email,
      emailVerified: verified,
      name: textOf(global_name) ?? username,
      picture: textOf(avatar) && `https://cdn.discordapp.com/avatars/${id}/${avatar}.png`,
    }),
  };
  return redirectOnlyVerifier('discordVerifier', discord, ['identify', 'email']);
}

function redirectOnlyVerifier(
  maker: string,
  options: OAuthOptions,
  scopes: string[],
): TokenVerifier {
  const { name, profile } = options;
  const client = checkClient(options, {
    id: credentialSetting(maker, 'clientId', options.clientId),
    secret: credentialSetting(maker, 'clientSecret', options.clientSecret),
  });
  const provider = {
    name,
    profile,
    scopes,
    authorizationUrl: urlSetting('authorizationUrl', options.authorizationUrl, options),
    tokenUrl: urlSetting('tokenUrl', options.tokenUrl, options),
    userUrl: urlSetting('userUrl', options.userUrl, options),
    issuer: optionalUrlSetting('issuer', options.issuer, options),
    clientAuth: checkClientAuth(options.clientAuth) ?? 'basic',
  };
  const verifier: TokenVerifier = {
    name,
    // An access token does not say which app it is for, so any other app's would log in too.
    verifyToken: async (_token, login = {}) =>
      refuse(login, {
        check: 'format',
        message: 'It takes no token, and signs in by redirect only.',
      }),
  };
  return withFlow(
    verifier,
    lazyFlow(({ oauthFlow }) => oauthFlow(client, provider)),
  );
}
