/** Web `Headers`, Next's `headers()`, or a plain object such as Node's. */
export type HeaderSource =
  { get(name: string): string | null | undefined } | Record<string, string | string[] | undefined>;

/** The ways in which an adapter hands over a request. */
export interface RequestSource {
  req?: { headers: HeaderSource };
  /** The event of the AWS Lambda adapter. */
  event?: object;
  headers?: HeaderSource;
}

/** The members that requests and events have on one adapter or another. */
interface AdapterRequest {
  headers?: HeaderSource | null;
  url?: string;
  method?: string;
  socket?: { remoteAddress?: string; encrypted?: boolean };
  httpMethod?: string;
  cookies?: unknown;
  requestContext?: {
    http?: { method?: string; sourceIp?: string };
    identity?: { sourceIp?: string };
  };
}

/** A request, read the same way on every adapter. */
export class HttpRequest {
  readonly #req: AdapterRequest;
  readonly #headers: HeaderSource;
  readonly #isLambda: boolean;
  /** Node's requests come with lower-case header names; other plain objects may not. */
  readonly #isLowerCase: boolean;

  constructor({ req, event, headers }: RequestSource) {
    this.#req = req ?? event ?? {};
    this.#headers = headers ?? this.#req.headers ?? {};
    this.#isLambda = !req && event !== undefined;
    this.#isLowerCase = !headers && this.#req.socket !== undefined;
  }

  /** Takes a request of any kind, or its headers alone. */
  static from(source: { headers: HeaderSource } | HeaderSource): HttpRequest {
    return new HttpRequest(isRequest(source) ? { req: source } : { headers: source });
  }

  /** Takes a lower-case name. */
  header(name: string): string | undefined {
    const { cookies } = this.#req;
    if (name === 'cookie' && this.#isLambda && Array.isArray(cookies)) return cookies.join('; ');
    const headers = this.#headers;
    if (hasGetter(headers)) return headers.get(name) ?? undefined;
    const value = this.#isLowerCase
      ? headers[name]
      : Object.entries(headers).find(([key]) => key.toLowerCase() === name)?.[1];
    if (Array.isArray(value)) return value.join(name === 'cookie' ? '; ' : ', ');
    return value ?? undefined;
  }

  /** The names and values of the cookies, in the order sent. A name can come twice. */
  get cookies(): [name: string, value: string][] {
    const pairs: [string, string][] = [];
    for (const part of this.header('cookie')?.split(';') ?? []) {
      const cookie = part.trim();
      const equals = cookie.indexOf('=');
      if (equals > 0) pairs.push([cookie.slice(0, equals), cookie.slice(equals + 1)]);
    }
    return pairs;
  }

  get method(): string | undefined {
    return this.#req.method ?? this.#req.httpMethod ?? this.#req.requestContext?.http?.method;
  }

  get host(): string | undefined {
    const { url = '' } = this.#req;
    // HTTP/2 has `:authority` in place of `Host`. Web `Headers` throw when asked for that name.
    const authority = () => (hasGetter(this.#headers) ? undefined : this.header(':authority'));
    return (
      this.header('host') ?? authority() ?? (URL.canParse(url) ? new URL(url).host : undefined)
    );
  }

  /** A forged hint can only make the sender's own cookie stricter. */
  get isHttps(): boolean {
    const hints = [this.#req.url, this.header('x-forwarded-proto'), this.header('origin')];
    return this.#req.socket?.encrypted === true || hints.some((hint) => hint?.startsWith('https'));
  }

  /** The address of the TCP peer, on adapters that tell it. */
  get address(): string | undefined {
    const { socket, requestContext: lambda } = this.#req;
    return socket?.remoteAddress ?? lambda?.http?.sourceIp ?? lambda?.identity?.sourceIp;
  }

  /** The adapter's own request object, or Lambda's event. */
  get raw(): unknown {
    return this.#req;
  }
}

const hasGetter = (source: object): source is Extract<HeaderSource, { get: unknown }> =>
  'get' in source && typeof source.get === 'function';

/** Next's `headers()` has a member named `headers` too, and unlike a request it can be iterated. */
const isRequest = (source: object): source is { headers: HeaderSource } =>
  'headers' in source && typeof source.headers === 'object' && !(Symbol.iterator in source);
