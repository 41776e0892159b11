import type { TokenVerifier } from '../types.js';
import { createGoogleVerifier, type GoogleOptions } from './verifier.js';

/** `googleVerifier` for edge runtimes, where google-auth-library cannot run. It uses jose instead. */
export const googleVerifier = (options: GoogleOptions = {}): TokenVerifier =>
  createGoogleVerifier(options);
