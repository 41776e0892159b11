import {
  afterOthersWrite,
  beforeNodeSends,
  type HeaderList,
  nodeResponseIn,
} from '../compat/response-headers.js';

/** The ways in which an adapter hands over a response. Some, such as AWS Lambda's, have none. */
export interface ResponseTarget {
  res?: object;
  resHeaders?: Headers;
}

/** An HttpOnly, `SameSite=Lax` cookie for all paths. */
export interface Cookie {
  name: string;
  value: string;
  /** In seconds. 0 deletes the cookie. */
  maxAge: number;
  secure: boolean;
  /** Without it, the cookie is for this host alone. */
  domain?: string | undefined;
}

/** Headers that CDNs and proxies obey in place of `Cache-Control`. */
const CACHE_OVERRIDE =
  /-cache-control$|^(?:surrogate-control|edge-control|x-accel-expires|expires)$/;
const EXPOSE = 'Access-Control-Expose-Headers';

/**
 * The private headers and cookies that a response is to carry. They can change until the headers
 * leave, win over whatever the app sets, and keep the response out of every cache.
 */
export class HttpResponse {
  readonly #headers = new Map<string, string>();
  readonly #cookies = new Map<string, Cookie>();
  #hasPrivateBody = false;
  #isAttached = false;
  #isSent = false;
  /** Web `Headers`, which are written at each change. Node's response is written once, at the end. */
  #live: HeaderList | undefined;
  #cookieListener: ((cookie: Cookie) => void) | undefined;

  /** Whether what is set here has an adapter's response to go to. */
  get isAttached(): boolean {
    return this.#isAttached;
  }

  /** Whether a change comes too late. */
  get isSent(): boolean {
    return this.#isSent;
  }

  get hasCookies(): boolean {
    return this.#cookies.size > 0;
  }

  /** Sets a header that scripts on other origins may read. `undefined` takes it back. */
  setHeader(name: string, value: string | undefined): void {
    if (value === undefined) {
      if (this.#headers.delete(name)) this.#live?.removeHeader(name);
      return;
    }
    this.#headers.set(name, value);
    this.#writeLive();
  }

  setCookie(cookie: Cookie): void {
    this.#cookies.set(cookie.domain ? `${cookie.name};${cookie.domain}` : cookie.name, cookie);
    this.#cookieListener?.(cookie);
    this.#writeLive();
  }

  /** For a framework that takes cookies but no headers. The listener gets those that are set from now on. */
  onCookie(listener: ((cookie: Cookie) => void) | undefined): void {
    this.#cookieListener = listener;
  }

  /** Keeps the response out of caches for the sake of its body. */
  markPrivate(): void {
    this.#hasPrivateBody = true;
    this.#writeLive();
  }

  /** For a stream or a socket, whose headers leave before any procedure runs. */
  markSent(): void {
    this.#isSent = true;
  }

  attach({ res, resHeaders }: ResponseTarget): void {
    const node = nodeResponseIn(res);
    if (resHeaders) this.#live = afterOthersWrite(resHeaders, () => this.#writeLive());
    else if (node) beforeNodeSends(node, () => this.#write(node));
    else return;
    this.#isAttached = true;
    this.#writeLive();
  }

  #writeLive(): void {
    if (this.#live) this.#write(this.#live);
  }

  /** Doing this twice changes nothing. */
  #write(list: HeaderList): void {
    for (const [name, value] of this.#headers) setExposed(list, name, value);
    if (this.#cookies.size > 0) setCookies(list, [...this.#cookies.values()]);
    if (this.#hasPrivateBody || this.#headers.size + this.#cookies.size > 0) forbidCaching(list);
  }
}

function setExposed(list: HeaderList, name: string, value: string): void {
  list.setHeader(name, value);
  const exposed = list.getHeader(EXPOSE)?.toString();
  if (!exposed) list.setHeader(EXPOSE, name);
  else if (!exposed.split(/\s*,\s*/).includes(name)) list.setHeader(EXPOSE, `${exposed}, ${name}`);
}

function setCookies(list: HeaderList, cookies: Cookie[]): void {
  const isOurs = (line: unknown) => cookies.some(({ name }) => String(line).startsWith(`${name}=`));
  const earlier = list.getHeader('set-cookie');
  const others = earlier ? [earlier].flat().filter((line) => !isOurs(line)) : [];
  list.setHeader('Set-Cookie', [...others, ...cookies.map(cookieLine)]);
}

function cookieLine({ name, value, maxAge, secure, domain }: Cookie): string {
  const line = `${name}=${value}; Path=/; Max-Age=${maxAge}; HttpOnly; SameSite=Lax`;
  return line + (domain ? `; Domain=${domain}` : '') + (secure ? '; Secure' : '');
}

function forbidCaching(list: HeaderList): void {
  for (const name of list.getHeaderNames()) if (CACHE_OVERRIDE.test(name)) list.removeHeader(name);
  // SSE needs its `no-transform`, or compression holds events back.
  const streams = String(list.getHeader('cache-control')).includes('no-transform');
  list.setHeader('Cache-Control', streams ? 'no-store, no-transform' : 'no-store');
}
