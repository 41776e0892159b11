import { assertConfig } from '../../core/errors.js';
import type { Core } from '../../core/features.js';
import type { ServerSignInOptions } from '../../features/redirect/options.js';
import { currentRequest } from './current-request.js';

/** `auth.signIn` for code that has no `Request` and returns no `Response`. */
export async function signIn({ features }: Core, options: ServerSignInOptions): Promise<never> {
  const { request, place, setCookie } = await currentRequest();
  assertConfig(
    place !== 'render',
    'signIn() sets a cookie, which Next.js does not allow while it renders. Call it in a Server Action or a route handler.',
  );
  assertConfig(features.beginSignIn !== undefined, 'withNext() takes what createAuth() gives.');
  const { url, cookies } = await features.beginSignIn(request, options);
  for (const cookie of cookies) setCookie(cookie);
  // Outside a build by Next.js, as in an app's tests, this module may not load.
  const { redirect } = await import('next/navigation.js');
  return redirect(url);
}
