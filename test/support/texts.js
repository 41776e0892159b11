// Texts for property tests, built from the pieces that the package's own patterns look for.
import fc from 'fast-check';

export const SEEDED = { seed: 20261221, numRuns: 200 };

export const PIECES = [
  ...` \t\n\r\0.,;:=-_@#?&/\\"'()[]{}*%$+0a，é\u2028\u212a`,
  ...['\ud800', '😀', '$&', '$1', '%00', '%zz', '::', '://', '//', '..', '127.0.0.1', '::ffff:'],
  ...['Bearer ', 'Basic ', 'eyJ', 'eyJhbGciOiJIUzI1NiJ9', 'gho_', 'ya29.', 'x-', 'x-api-key: '],
  ...['password=', "password='", 'token: "', 'secret', 'a://a:', '\nparams: ', 'PRIVATE KEY-----'],
  ...['[removed]', '.remove', 'd]d]d]', '[refused ', '[ATTEMPT_INVALID]', '\n    at '],
  ...['cookie.', 'essentials-token.', 'essentials-login.', 'essentials-ended.', '__Host-'],
  ...['essentials-sealed.', 'essentials-tie.', '#essentials-attempt=', '&result=', '&error='],
  ...['__proto__', 'constructor', 'PhD', 'Jr.', 'localhost', 'https://', 'user_cancelled_'],
];

/** A few pieces, some of them repeated up to the whole length, which is what makes a pattern slow. */
export function hostileText(maxLength) {
  const phrase = fc.array(fc.constantFrom(...PIECES), { maxLength: 4 }).map((all) => all.join(''));
  const repeats = fc.oneof(fc.constant(1), fc.nat(Math.ceil(maxLength / 4)));
  const run = fc.tuple(phrase, repeats).map(([text, count]) => text.repeat(count));
  return fc.array(run, { maxLength: 4 }).map((runs) => runs.join('').slice(0, maxLength));
}
