import { warnOfUnknownOptions } from '../../common/unknown-options.js';
import { checkOption, tidy } from '../../config/environment.js';
import { demand } from '../../core/errors.js';
import type { RedirectOptions } from '../../options.js';

/** The `redirect` option, checked. The two functions read a setting that may be lazy. */
export interface RedirectSettings {
  /** With no slash at its end. */
  callbackUrl(): string;
  appUrls(): [string, ...string[]];
  tieToBrowser(appUrl: string): boolean;
}

const IF_UNSET = 'If the environment has it only at run time, pass a function.';
/** What a browser would run or show by itself, and not hand to an app. */
const BROWSER_SCHEME = /^(javascript|vbscript|data|blob|file|filesystem|about|ftp|wss?):$/;

const isLoopback = (hostname: string): boolean =>
  /^((.+\.)?localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);

export function checkRedirect(options: RedirectOptions): RedirectSettings {
  warnOfUnknownOptions('`redirect`', options, ['callbackUrl', 'appUrls', 'tieToBrowser']);
  const tie = options.tieToBrowser;
  return {
    callbackUrl: checkOption('redirect', options.callbackUrl, checkCallbackUrl),
    appUrls: checkOption('redirect', options.appUrls, checkAppUrls),
    tieToBrowser: (appUrl) => (typeof tie === 'function' ? tie(appUrl) : tie) !== false,
  };
}

function checkCallbackUrl(given: string | undefined): string {
  const url = exactUrl(given);
  demand(
    url !== undefined && /^https?:$/.test(url.protocol) && !url.href.includes('?'),
    `\`redirect.callbackUrl\` must be a whole https URL with no query, such as 'https://app.example.com/api/auth/callback'. Plain http is for localhost. ${IF_UNSET}`,
  );
  return url.href.replace(/\/+$/, '');
}

function checkAppUrls(given: readonly (string | undefined)[] | undefined): [string, ...string[]] {
  const fix = `\`redirect.appUrls\` must list whole URLs with no wildcard and no #, such as ['https://app.example.com/signed-in', 'myapp://signed-in']. Plain http is for localhost. ${IF_UNSET}`;
  demand(Array.isArray(given), fix);
  const [first, ...others] = given.map((entry) => {
    const url = exactUrl(entry);
    demand(url !== undefined, fix);
    return url.href;
  });
  demand(first !== undefined, fix);
  return [first, ...others];
}

/** One place to which a browser can safely be sent. */
function exactUrl(given: unknown): URL | undefined {
  const text = typeof given === 'string' ? tidy(given) : '';
  // `localhost:3000/signed-in` would parse too, with `localhost` as its scheme.
  if (!/^[a-z][a-z\d+.-]*:\/[^#*\s]*$/i.test(text) || !URL.canParse(text)) return undefined;
  const url = new URL(text);
  if (url.username || url.password || BROWSER_SCHEME.test(url.protocol)) return undefined;
  return url.protocol === 'http:' && !isLoopback(url.hostname) ? undefined : url;
}
