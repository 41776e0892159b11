import { warnOfUnknownOptions } from '../../common/unknown-options.js';
import { checkOption, tidy } from '../../config/environment.js';
import { demand } from '../../core/errors.js';
import type { CookieOptions } from '../../options.js';
import { DEFAULT_COOKIE_NAME, isCookieName } from '../../protocol.js';

/** The `cookie` option, checked. The two functions read a setting that may be lazy. */
export interface CookieSettings {
  name: string;
  secure: boolean | undefined;
  origins(): string[];
  domain(): string | undefined;
}

export function checkCookie(options: CookieOptions): CookieSettings {
  warnOfUnknownOptions('`cookie`', options, ['origins', 'secure', 'name', 'domain']);
  const { name = DEFAULT_COOKIE_NAME, secure, origins = [], domain } = options;
  demand(
    isCookieName(name),
    "`cookie.name` must be up to 32 letters, digits, - and _, and start with a letter, such as 'shop'.",
  );
  return {
    name,
    secure,
    origins: checkOption('cookie', origins, checkOrigins),
    domain: domain === undefined ? () => undefined : checkOption('cookie', domain, checkDomain),
  };
}

function checkOrigins(origins: readonly (string | undefined)[] | undefined): string[] {
  const fix = "`cookie.origins` must list whole origins, such as ['https://app.example.com'].";
  demand(Array.isArray(origins), fix);
  return origins.map((given) => {
    const origin = typeof given === 'string' ? tidy(given) : '';
    demand(/^https?:\/\/[^/*]+\/?$/i.test(origin) && URL.canParse(origin), fix);
    return new URL(origin).origin;
  });
}

function checkDomain(given: string | undefined): string {
  const domain = typeof given === 'string' ? tidy(given).toLowerCase().replace(/^\./, '') : '';
  demand(
    /^[a-z\d-]+(\.[a-z\d-]+)+$/.test(domain),
    "`cookie.domain` must be a domain with no scheme or port, such as 'example.com'. Leave it out on localhost.",
  );
  return domain;
}
