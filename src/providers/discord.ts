import { warnOfUnknownOptions } from '../common/unknown-options.js';
import { textOf } from '../json.js';
import { CODE_FLOW_OPTIONS, type RequiredSecretOptions } from './code-flow/client.js';
import { createOAuthVerifier } from './oauth.js';
import { NETWORK_OPTIONS } from './shared/fetch-json.js';
import type { TokenVerifier } from './types.js';

/** Options of `discordVerifier`. */
export interface DiscordOptions extends RequiredSecretOptions {
  /** Becomes `identityProvider`. Default: `'discord'`. */
  name?: string;
}

const OPTIONS = ['name', 'clientId', ...CODE_FLOW_OPTIONS, ...NETWORK_OPTIONS];

/**
 * Signs in with Discord, by redirect only.
 *
 * @example
 * discordVerifier({ clientId, clientSecret });
 */
export function discordVerifier(options: DiscordOptions): TokenVerifier {
  warnOfUnknownOptions('discordVerifier', options, OPTIONS);
  return createOAuthVerifier('discordVerifier', ['identify', 'email'], {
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
  });
}
