import type { TokenVerifier } from '../types.js';
import { createGoogleVerifier, type GoogleOptions } from './verifier.js';

export type { GoogleOptions };

/**
 * Verifies ID tokens of Google Sign-In. With `clientSecret` it also signs in by redirect.
 *
 * @example
 * googleVerifier({ clientIds: ['1234-abc.apps.googleusercontent.com'] });
 */
export function googleVerifier(options: GoogleOptions = {}): TokenVerifier {
  // If a test has defined `window`, google-auth-library assumes a browser and cannot read our PEM keys.
  if (typeof window !== 'undefined') return createGoogleVerifier(options);
  // The library takes longer to load than this whole package, so it is loaded at the first login.
  return createGoogleVerifier(
    options,
    async () => (await import('./library.js')).verifyWithGoogleLibrary,
  );
}
