import { warnOfUnknownOptions } from '../../common/unknown-options.js';
import { assertConfig } from '../../core/errors.js';
import { checkOption, trimSetting } from '../../core/options.js';
import type { Lazy } from '../../core/types.js';

/** Settings of sign-in by redirect. */
export interface RedirectOptions {
  /** Where `auth.callback` is served, on the API's host. A provider gets this plus `/<verifier name>`. */
  callbackUrl: Lazy<string> | undefined;
  /** The only places where a result may land, each a whole URL. The first is the default. */
  appUrls: Lazy<readonly (string | undefined)[]>;
  /**
   * A result that lands on the callback's own origin counts only with a cookie that the callback has
   * set. `false` turns that off, for an API on another host. A function decides for each of `appUrls`,
   * so that a native app can claim one of them.
   */
  tieToBrowser?: boolean | ((appUrl: string) => boolean);
}

/** The `redirect` option, checked. The two functions read a setting that may be lazy. */
export interface RedirectSettings {
  /** With no slash at its end. */
  callbackUrl(): string;
  appUrls(): [string, ...string[]];
  tieToBrowser(appUrl: string): boolean;
}

const IF_UNSET = 'If the environment has it only at run time, pass a function.';
/** Schemes that a browser would run or show by itself, and not pass to an app. */
const BROWSER_SCHEME = /^(javascript|vbscript|data|blob|file|filesystem|about|ftp|wss?):$/;

const isLoopback = (hostname: string): boolean =>
  /^((.+\.)?localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);

export function checkRedirect(options: RedirectOptions): RedirectSettings {
  warnOfUnknownOptions('`redirect`', options, ['callbackUrl', 'appUrls', 'tieToBrowser']);
  const { tieToBrowser } = options;
  return {
    callbackUrl: checkOption('redirect', options.callbackUrl, checkCallbackUrl),
    appUrls: checkOption('redirect', options.appUrls, checkAppUrls),
    tieToBrowser: (appUrl) =>
      (typeof tieToBrowser === 'function' ? tieToBrowser(appUrl) : tieToBrowser) !== false,
  };
}

function checkCallbackUrl(given: string | undefined): string {
  const url = exactUrl(given);
  assertConfig(
    url !== undefined && /^https?:$/.test(url.protocol) && !url.href.includes('?'),
    `\`redirect.callbackUrl\` must be a whole https URL with no query, such as 'https://app.example.com/api/auth/callback'. Plain http is for localhost. ${IF_UNSET}`,
  );
  return url.href.replace(/\/+$/, '');
}

function checkAppUrls(given: readonly (string | undefined)[] | undefined): [string, ...string[]] {
  const fix = `\`redirect.appUrls\` must list whole URLs with no wildcard and no #, such as ['https://app.example.com/signed-in', 'myapp://signed-in']. Plain http is for localhost. ${IF_UNSET}`;
  assertConfig(Array.isArray(given), fix);
  const [first, ...others] = given.map((entry) => {
    const url = exactUrl(entry);
    assertConfig(url !== undefined, fix);
    return url.href;
  });
  assertConfig(first !== undefined, fix);
  return [first, ...others];
}

/** Parses one exact URL that a browser can safely be sent to: no wildcard (RFC 9700, section 2.1). */
function exactUrl(given: unknown): URL | undefined {
  const text = typeof given === 'string' ? trimSetting(given) : '';
  // `localhost:3000/signed-in` would parse too, with `localhost` as its scheme.
  if (!/^[a-z][a-z\d+.-]*:\/[^#*\s]*$/i.test(text) || !URL.canParse(text)) return undefined;
  const url = new URL(text);
  if (url.username || url.password || BROWSER_SCHEME.test(url.protocol)) return undefined;
  return url.protocol === 'http:' && !isLoopback(url.hostname) ? undefined : url;
}
