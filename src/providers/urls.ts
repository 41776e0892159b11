import { checkSetting, tidy } from '../config/environment.js';
import type { NetworkOptions } from './fetch-json.js';
import { badSetting, type Setting } from './settings.js';

/** HTTPS, or plain HTTP to this machine or by the app's leave. */
export function isSafeUrl(url: unknown, { allowHttp }: NetworkOptions): url is string {
  if (typeof url !== 'string' || !URL.canParse(url)) return false;
  const { protocol, hostname, username, password } = new URL(url);
  const mayBePlain = allowHttp === true || /^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);
  return !username && !password && (protocol === 'https:' || (protocol === 'http:' && mayBePlain));
}

function checkUrl(option: string, given: unknown, network: NetworkOptions): string {
  const url = typeof given === 'string' ? tidy(given) : given;
  if (isSafeUrl(url, network)) return url;
  throw badSetting(
    given,
    `\`${option}\` must be an https URL with no password in it. Plain http is for loopback, or with \`allowHttp: true\` for a network that you trust.`,
  );
}

export const urlSetting = (option: string, url: Setting, network: NetworkOptions): (() => string) =>
  checkSetting(url, (given) => checkUrl(option, given, network));

/** For a URL that replaces the provider's usual one. */
export const optionalUrlSetting = (
  option: string,
  url: Setting,
  network: NetworkOptions,
): (() => string | undefined) =>
  checkSetting(url, (given) =>
    given === undefined ? undefined : checkUrl(option, given, network),
  );
