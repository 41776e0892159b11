import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { JWK } from 'jose';
import type {
  AuthEvent,
  Awaitable,
  Duration,
  Lazy,
  Method,
  SessionStore,
  TokenVerifier,
  UsersService,
} from './core/types.js';

/** A Standard Schema (zod, for one) of further user fields. */
export type ClaimsSchema<TClaims extends object = object> = StandardSchemaV1<unknown, TClaims>;

/** What a path demands. A rule never opens a protected procedure. */
export interface Rule {
  /** The user needs any one of these. */
  roles?: readonly string[];
  /** The user must have logged in this recently. */
  maxLoginAge?: Duration;
  /** `false` keeps an HTTP call, such as a poll, from extending the session. */
  refresh?: boolean;
}

/** Settings of the HttpOnly cookie transport. */
export interface CookieOptions {
  /** Origins besides the server's own that may use the cookie, such as `https://app.example.com`. */
  origins?: Lazy<readonly (string | undefined)[]>;
  /** Starts the cookies' names, for apps that share a host. Give `createTokenStore` the same. Default: `'essentials'`. */
  name?: string;
  /** A parent domain, such as `example.com`, whose hosts all get the cookies. By default only the server's own does. */
  domain?: Lazy<string> | undefined;
  /** By default, cookies are `Secure` everywhere but on plain HTTP to a loopback host. */
  secure?: boolean;
}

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

/** What `loginLimit.key` gets. */
export interface LoginRequest {
  /** The address of the TCP peer, on adapters that tell it. Never from a forwarding header. */
  address: string | undefined;
  /** Reads a request header. Trust only one that your own proxy overwrites. */
  header: Method<(name: string) => string | undefined>;
  /** The adapter's own request object, or Lambda's event. */
  req: unknown;
}

/** A limit on `login` and `link`. */
export interface LoginLimit {
  /** A limiter of rate-limiter-flexible. */
  limiter: { consume(key: string): Promise<unknown> };
  /** Says whose allowance a login draws on. Requests with no key share one allowance. */
  key: Method<(request: LoginRequest) => Awaitable<string | null | undefined>>;
}

/** Options of `createAuth`. */
export interface AuthOptions<
  TClaims extends object = object,
  TStore extends SessionStore | undefined = SessionStore | undefined,
> {
  /** Tried in order at login. */
  verifiers: readonly TokenVerifier[];
  /** Supplies the app's user for a verified person. */
  users: UsersService;
  /**
   * At least 32 bytes, for HS256. In a list the first signs and all verify.
   * Default: `ESSENTIALS_JWT_SECRET`.
   */
  secret?: Lazy<string | readonly string[]> | undefined;
  /**
   * ES256 or EdDSA JWKs with key IDs, in place of `secret`. The first signs, so it must be private.
   * A `secret` given beside them only verifies, unless they are all public: then it signs.
   */
  keys?: Lazy<readonly JWK[]> | undefined;
  /** The token's `iss`. */
  issuer?: Lazy<string>;
  /** The token's `aud`. */
  audience?: Lazy<string>;
  /** The idle limit. Default: `ESSENTIALS_JWT_TOKENEXPIRATIONMS`, else `'30m'`. */
  tokenTtl?: Lazy<Duration>;
  /** The limit from login; no token expires later. Default: `'30d'`. */
  maxSessionAge?: Lazy<Duration>;
  /** By path pattern: `*` is one segment, `**` any number. All matching rules apply. */
  rules?: Record<string, Rule>;
  /** Further user fields that travel in the token, typed in `ctx.user`. */
  claims?: ClaimsSchema<TClaims>;
  /** The header that carries the fresh token. Default: `'Authorization'`. */
  responseHeader?: string;
  /** Makes sessions revocable. */
  sessions?: TStore;
  /** The longest that an instance trusts its last look-up in `sessions` and `getUser`. Default: `'10s'`. */
  recheckEvery?: Lazy<Duration>;
  /** How long a call waits for `sessions` and `getUser`. Default: `'3s'`. */
  storeTimeout?: Lazy<Duration>;
  /** Signs a session's token anew no more often than this. By default, each response has a fresh one. */
  refreshEvery?: Lazy<Duration>;
  /** Also serves clients whose session lives in an HttpOnly cookie. */
  cookie?: boolean | CookieOptions;
  /** Turns on sign-in by redirect, for the verifiers that have a client secret. */
  redirect?: RedirectOptions | undefined;
  /** A login rate limit. */
  loginLimit?: LoginLimit;
  /** Hears logins, refusals, logouts, outages and mistakes. Without it, outages go to the console. */
  onEvent?: (event: AuthEvent) => unknown;
}
