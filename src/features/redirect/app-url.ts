// Decides where a sign-in may land. A request's headers only pick among the URLs that the app has
// listed or admitted, so the callback is no open redirector (RFC 9700, section 4.11.1).

import { nextBasePath } from '../../compat/next-base-path.js';
import { badRequest } from '../../core/errors.js';
import type { HttpRequest } from '../../core/http.js';
import { fingerprint } from '../../protocol.js';
import { type CookieHost, type Redirects, redirectUriOf } from './attempt.js';
import { exactUrl, isLoopback } from './options.js';

const ALLOW_TIMEOUT_MS = 5000;
const MAX_URL_LENGTH = 500;

/** False for a native app's scheme. */
export const isWebUrl = (url: string): boolean => /^https?:/.test(url);

export const originOf = (url: string): string => new URL(url).origin;

export const basePathOf = ({ settings }: Redirects): string => settings.basePath ?? nextBasePath();

/** Returns the URL that the client wants, or else the one on the origin of its page, or else the first. */
export async function chooseAppUrl(
  redirects: Redirects,
  wanted: unknown,
  pageOrigin: string | undefined,
): Promise<string> {
  if (wanted === undefined) {
    return (await appUrlOn(redirects, pageOrigin)) ?? redirects.settings.appUrls()[0];
  }
  const href = typeof wanted === 'string' && URL.canParse(wanted) && new URL(wanted).href;
  if (href && (await isAdmitted(redirects, href))) return href;
  throw badRequest(
    "`appUrl` must be one of the server's `redirect.appUrls`, to the letter, or pass its `allowAppUrl`.",
  );
}

/** On an origin that is not listed, it tries the path of the first web URL. */
async function appUrlOn(
  redirects: Redirects,
  origin: string | undefined,
): Promise<string | undefined> {
  const webUrls = redirects.settings.appUrls().filter(isWebUrl);
  const [first] = webUrls;
  if (!origin || !first) return undefined;
  const listed = webUrls.find((url) => originOf(url) === origin);
  if (listed) return listed;
  const candidate = origin + first.slice(originOf(first).length);
  return (await isAdmitted(redirects, candidate)) ? candidate : undefined;
}

const isAdmitted = async (redirects: Redirects, href: string): Promise<boolean> =>
  redirects.settings.appUrls().includes(href) || isTenantOrPreview(redirects, href);

/** Such a host serves `auth.callback` too, which a host that is only listed may not. */
export async function isTenantOrPreview(
  { settings, log }: Redirects,
  href: string,
): Promise<boolean> {
  const { allowAppUrl } = settings;
  const url = href.length <= MAX_URL_LENGTH ? exactUrl(href) : undefined;
  // A check of the host alone would also pass for a scheme that any native app can claim.
  if (!allowAppUrl || url?.href !== href || !isWebUrl(href)) return false;
  return (await log.callApp('allowAppUrl', ALLOW_TIMEOUT_MS, () => allowAppUrl(url))) === true;
}

/** A fingerprint keeps `state` short. It will not do for a URL that the callback's deployment may not list. */
export function referTo({ settings }: Redirects, appUrl: string): string {
  const isKnownToCallback = !settings.secret() && settings.appUrls().includes(appUrl);
  return isKnownToCallback ? fingerprint(appUrl) : appUrl;
}

/** The URL that `referTo` meant, if this deployment admits it. */
export async function resolveAppUrl(
  redirects: Redirects,
  app: string,
): Promise<string | undefined> {
  const listed = redirects.settings.appUrls().find((url) => fingerprint(url) === app);
  return listed ?? ((await isAdmitted(redirects, app)) ? app : undefined);
}

/** For a request whose cookies the callback must get to see: finds its app URL, and which host it has come to. */
export async function locate(
  redirects: Redirects,
  request: HttpRequest,
  wanted: unknown,
): Promise<{ appUrl: string; cookieHost: CookieHost }> {
  const host = request.header('x-forwarded-host')?.split(',')[0] ?? request.host ?? '';
  const ownOrigin = `${isLoopback(host.replace(/:\d+$/, '')) ? 'http' : 'https'}://${host}`;
  // A link sends no `Origin`, and a form may send `null`.
  const origin = request.header('origin') ?? '';
  const appUrl = await chooseAppUrl(redirects, wanted, isWebUrl(origin) ? origin : ownOrigin);
  const isOnCallbackHost = host === new URL(redirects.settings.callbackUrl()).host;
  const isOnAppHost = isWebUrl(appUrl) && host === new URL(appUrl).host;
  return { appUrl, cookieHost: isOnAppHost && !isOnCallbackHost ? 'app' : 'callback' };
}

/** Where that host serves `auth.callback`. A tenant or a preview runs the same routes as the callback's host. */
export function callbackOn(
  redirects: Redirects,
  cookieHost: CookieHost,
  { provider, appUrl }: { provider: string; appUrl: string },
): string {
  const uri = redirectUriOf(redirects, provider);
  return cookieHost === 'app' ? originOf(appUrl) + new URL(uri).pathname : uri;
}
