export type { ChallengeStore } from '../../common/challenges.js';
export type { PasskeyOptions } from './options.js';
export type { PasskeyStore, StoredPasskey } from './types.js';
export { passkeyVerifier } from './verifier.js';
