/** A value, or a promise of it. */
export type Awaitable<T> = T | Promise<T>;

/**
 * The type of a function in a public interface. Declared as a method, it could not be destructured
 * under typescript-eslint's `unbound-method`. As a plain property, it would refuse an app's function
 * with a narrower parameter, which TypeScript allows for methods. This is a property that allows it.
 */
export type Method<TFunction extends (...args: never[]) => unknown> = {
  method(...args: Parameters<TFunction>): ReturnType<TFunction>;
}['method'];

/** A length of time with its unit, such as `'2s'`, `'30m'`, `'12h'` or `'30d'`. */
export type Duration = `${number}${'ms' | 's' | 'm' | 'h' | 'd'}`;

/** A setting, or a function that gives it at first use, for builds that run with no environment. */
export type Lazy<T> = T | (() => T | undefined);

/** A person as an identity provider vouches for them. */
export interface BasicUser {
  /** The name of the verifier that accepted the token. */
  identityProvider: string;
  /** The provider's ID of the person. With `identityProvider`, the only key of a person. */
  subject: string;
  /** Only an address that the provider has verified. */
  email: string | null;
  /** An address that nobody has verified. Never look an account up by it. */
  unverifiedEmail?: string;
  firstName: string | null;
  lastName: string | null;
  picture?: string;
  /** The provider's own payload. */
  claims?: Record<string, unknown>;
  /** After a redirect: the provider's tokens, for an app that calls its API. The package stores none. */
  tokens?: ProviderTokens;
}

/** What a provider has given in exchange for an authorization code. */
export interface ProviderTokens {
  accessToken: string;
  refreshToken?: string;
  idToken?: string;
  /** When the access token expires, in milliseconds since the epoch. */
  expiresAt?: number;
  /** The scopes that were granted, as the provider writes them. */
  scope?: string;
}

/** The app's user, as it travels in the session token. */
export interface User {
  /** A UUID in the built-in services. */
  id: string;
  email: string | null;
  firstName: string | null;
  lastName: string | null;
  /** The verifier through which the session began. */
  identityProvider: string;
  roles: string[];
}

/** Why a verifier has refused a token. It is for the operator, and never reaches a client. */
export interface FailedCheck {
  /** One of a few fixed names, such as `issuer`, `audience` or `signature`. */
  check: string;
  /** What was found and what was expected, with no secret and no personal data. */
  message: string;
}

/** What a verifier gets beside the token. */
export interface VerifyOptions {
  nonce?: string;
  /** Takes the reason, before the verifier gives `null`. */
  onRefusal?: Method<(failed: FailedCheck) => void>;
}

/** Checks one provider's tokens. */
export interface TokenVerifier {
  /** Unique among the verifiers; becomes `identityProvider`. */
  name: string;
  /** Gives `null` for a token that is not this provider's or not valid. Throws if it cannot tell. */
  verifyToken: Method<(token: string, options: VerifyOptions) => Promise<BasicUser | null>>;
  /** Loads the provider's side of a redirect. The package's own verifiers set it; do not write one. */
  codeFlow?: (() => Promise<CodeFlow>) | undefined;
}

/** What an attempt to sign in by redirect sends in both of its steps. */
export interface CodeRequest {
  redirectUri: string;
  /** PKCE's secret. */
  codeVerifier: string;
  /** The value whose SHA-256 is OpenID's `nonce`. */
  nonce: string;
}

/** What a provider has sent to the callback. None of it is proven yet. */
export interface CodeAnswer {
  code: string;
  iss?: string | undefined;
  /** Apple's JSON with the person's name. */
  user?: string | undefined;
}

/** The authorization code flow with one provider. */
export interface CodeFlow {
  authorizationUrl: Method<(request: CodeRequest, state: string) => Promise<string>>;
  /** Gives the person, or the reason to refuse. Throws if it cannot tell. */
  redeem: Method<
    (
      request: CodeRequest,
      answer: CodeAnswer,
      verifyToken: (token: string) => Promise<Verdict>,
      /** Receives the provider's tokens as soon as there are any, so that no log shows them. */
      onTokens?: (tokens: ProviderTokens) => void,
    ) => Promise<Verdict>
  >;
}

/** A verifier's answer: a person, or a refusal with any reason that it gave. */
export type Verdict =
  | { person: BasicUser; failed?: undefined }
  | { person?: undefined; failed: FailedCheck | undefined };

/** Turns verified people into the app's users. */
export interface UsersService<TUser extends User = User> {
  /** May throw a `TRPCError` to turn the person away. */
  getOrCreateUser: Method<(person: BasicUser) => Awaitable<TUser>>;
  /**
   * Lets role changes reach live sessions within `recheckEvery`. `null` ends the session, and so does
   * a `TRPCError` with the code `UNAUTHORIZED`, `FORBIDDEN` or `NOT_FOUND`.
   */
  getUser?: Method<(id: string) => Awaitable<TUser | null>>;
  /** Adds a provider to an account. Gives `false` if the identity belongs to another user. */
  linkIdentity?: Method<(userId: string, person: BasicUser) => Awaitable<boolean>>;
}

/** The session of a request. Times are in milliseconds since the epoch. */
export interface Session {
  id: string;
  loginAt: number;
  /** When the token that authenticated this call expires. */
  expiresAt: number;
}

/** What `login` and `refresh` return. */
export interface LoginResult<TUser = User> {
  user: TUser;
  /** Empty in cookie mode, where scripts never see the token. */
  token: string;
  /** In milliseconds since the epoch. */
  expiresAt: number;
}

/** A session as a `SessionStore` keeps it. Times are in milliseconds since the epoch. */
export interface StoredSession {
  id: string;
  userId: string;
  createdAt: number;
  lastSeenAt: number;
  /** After this, no token of the session is valid, and the record can go. */
  expiresAt: number;
  userAgent: string | null;
}

/** One row of `listSessions`. */
export interface ListedSession extends Omit<StoredSession, 'userId' | 'expiresAt'> {
  /** Whether the request came from this session. */
  current: boolean;
}

/** Makes sessions revocable. A session is live for as long as the store holds it. */
export interface SessionStore {
  create: Method<(session: StoredSession) => Awaitable<void>>;
  /** Records the times and tells whether the session is there. It must never create one. */
  touch: Method<
    (id: string, times: Pick<StoredSession, 'lastSeenAt' | 'expiresAt'>) => Awaitable<boolean>
  >;
  /** With `limit`, a store need give only that many, the newest first. */
  list: Method<(userId: string, options?: { limit: number }) => Awaitable<StoredSession[]>>;
  /** Removes one of the user's sessions, or all without `id`. Gives the IDs that it removed. */
  revoke: Method<(userId: string, id?: string) => Awaitable<string[]>>;
}

/** One session's new times, for `touch.many`. */
export type Touch = Pick<StoredSession, 'id' | 'lastSeenAt' | 'expiresAt'>;

// A store may give `touch` and `getUser` a form that serves many sessions in one statement. It is a
// property of the function, so that an app which replaces the function loses that form with it.

/** `touch.many` gives the IDs of the sessions that are there. */
export interface TouchesMany {
  many(touches: Touch[]): Promise<string[]>;
}

/** `getUser.many` gives the users that it finds, in any order. */
export interface GetsMany<TUser extends User = User> {
  many(ids: string[]): Promise<TUser[]>;
}

/** Why a request has no session. */
export type NoSession = 'missing' | 'malformed' | 'forged' | 'expired' | 'revoked';

/** Why a call or a login was refused. */
export type RefusalReason =
  | NoSession
  | 'provider-token'
  | 'turned-away'
  | 'too-large'
  | 'rate-limit'
  | 'role'
  | 'login-age'
  | 'origin'
  | 'identity-taken';

/** What `onEvent` hears. No event holds a token, a secret or a provider's payload. */
export type AuthEvent =
  | { type: 'login'; userId: string; sessionId: string; identityProvider: string }
  | { type: 'link'; userId: string; identityProvider: string }
  | { type: 'logout'; userId: string; sessionId: string }
  | {
      type: 'refusal';
      reason: RefusalReason;
      path?: string;
      userId?: string;
      /** For `provider-token`: the reason of each verifier that gave one. */
      checks?: (FailedCheck & { verifier: string })[];
    }
  /** Something that the server depends on has failed, and may come back by itself. */
  | { type: 'outage'; source: string; error: Error }
  /** Something is set up wrongly, and will stay so until it is fixed. The error names the fix. */
  | { type: 'mistake'; source: string; error: Error; userId?: string };
