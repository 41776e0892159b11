export type { ChallengeStore } from '../../common/challenges.js';
export type { EmailLimits, EmailOptions } from './options.js';
export { emailVerifier } from './verifier.js';
