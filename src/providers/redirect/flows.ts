// What `lazyFlow` loads: each provider's side of the redirect.

export { appleFlow, mintAppleSecret } from './apple.js';
export { githubFlow, oauthFlow } from './oauth.js';
export { discoveredFlow, googleFlow, microsoftFlow } from './openid.js';
