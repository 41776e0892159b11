import type { TokenVerifier } from '../../core/types.js';
import { type GoogleOptions, googlePreset } from './preset.js';

export type { GoogleOptions };

/**
 * Verifies ID tokens of Google Sign-In. With `clientSecret` it also signs in by redirect.
 *
 * @example
 * googleVerifier({ clientIds: ['1234-abc.apps.googleusercontent.com'] });
 */
export function googleVerifier(options: GoogleOptions = {}): TokenVerifier {
  // Where a test has put up a `window`, the library takes itself to be in a browser and reads no PEM.
  if (typeof window !== 'undefined') return googlePreset(options);
  // The library takes longer to load than this whole package, so it waits for the first token.
  return googlePreset(options, async () => (await import('./library.js')).verifySignature);
}
