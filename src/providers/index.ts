export { type GitHubOptions, githubVerifier } from './github.js';
export type { IdTokenOptions } from './id-token.js';
export {
  type DiscordOptions,
  discordVerifier,
  type OAuthOptions,
  type OAuthProfile,
  oauthVerifier,
} from './oauth.js';
export { type OidcOptions, oidcVerifier } from './oidc.js';
export {
  type AppleOptions,
  appleVerifier,
  type CognitoOptions,
  cognitoVerifier,
  type FirebaseOptions,
  facebookVerifier,
  firebaseVerifier,
  type MicrosoftOptions,
  microsoftVerifier,
} from './presets.js';
