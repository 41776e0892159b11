import type { TokenVerifier } from '../../core/types.js';
import { type GoogleOptions, googlePreset } from './preset.js';

/** `googleVerifier` on jose alone, which package.json picks where google-auth-library cannot run. */
export const googleVerifier = (options: GoogleOptions = {}): TokenVerifier => googlePreset(options);
