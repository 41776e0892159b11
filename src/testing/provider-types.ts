import type { Method } from '../core/types.js';

/** A person whom the test provider can sign in, as the claims of their ID token. */
export type TestPerson = { sub: string } & Record<string, unknown>;

/** How the provider answers one request. What is left out stays as usual. */
export interface TestAnswer {
  status?: number;
  /** A string is sent as it is, anything else as JSON. */
  body?: unknown;
  headers?: Record<string, string>;
  /** In milliseconds. */
  delay?: number;
}

/** A request that the provider got. */
export interface TestRequest {
  method: string;
  path: string;
  headers: Record<string, string | string[] | undefined>;
  body: string;
}

/** An OpenID provider on loopback. */
export interface TestProvider {
  /** For `oidcVerifier`. It is also the server's URL. */
  issuer: string;
  /** The audience of minted tokens. */
  clientId: string;
  /** Turns a verifier's redirect on. */
  clientSecret: string;
  /** The keys as a JWK set, for the presets. */
  jwksUrl: string;
  /** The keys as PEM by key ID, for `googleVerifier`. */
  certsUrl: string;
  /** All requests so far, oldest first. */
  requests: TestRequest[];
  /** Signs an RS256 ID token that lasts an hour. A claim given as `undefined` is left out. */
  mint: Method<
    (claims?: Record<string, unknown>, header?: Record<string, unknown>) => Promise<string>
  >;
  /**
   * Does what a browser would with a URL from `startSignIn`, and gives the URL for `finishSignIn`.
   * `person` is the `sub` of one of `people`, any claims, or `null` to deny. By default it is the first.
   */
  signIn: Method<(url: string, person?: string | TestPerson | null) => Promise<string>>;
  /** Signs with a new key from now on. The old ones stay published unless `retire` is set. */
  rotateKeys: Method<(options?: { retire?: boolean }) => Promise<void>>;
  /** Queues an answer for the next request, whatever its path. */
  answerNext: Method<(answer: TestAnswer) => void>;
  close: () => Promise<void>;
}
