// Every place where a feature joins the core. The core needs none of them, and
// `src/create-auth.ts` fills them in from the app's options. Features may also add procedures to
// `authRouter`, through `attach` in `plugin.ts`.

import type { AnyTRPCMiddlewareFunction } from '@trpc/server';
import type { TRPCRequestInfo } from '@trpc/server/http';
import type { Caller } from './caller.js';
import type { Cookie, HttpRequest, HttpResponse } from './http.js';
import type { KeyList } from './keys.js';
import type { ExplainError } from './log.js';
import type { Claims, Principal } from './principal.js';
import type { LoginUser, Revocation } from './sessions.js';
import type { Exchange, Services, Transport } from './transport.js';
import type { BasicUser, LoginInput, LoginRequest, User } from './types.js';

/** One `createAuth` instance. */
export interface Core extends Services {
  keys: KeyList;
  features: Features;
}

export interface Features {
  /** Ways of signing in other than with a provider's token, such as `features/redirect`. */
  signInMethods?: SignInMethod[];
  /** Wraps a login's call of `getOrCreateUser`, and reports whether the user is new. */
  aroundUser?: (login: VerifiedLogin, getOrCreateUser: () => Promise<User>) => Promise<LoginUser>;
  /** Runs when a login has started its session. It may set a cookie, or return more fields for the result. */
  afterLogin?: (login: FinishedLogin) => Promise<object | undefined> | undefined;
  /** Begins a redirect for a browser that runs no script. The framework sets the cookies and opens the URL. */
  beginSignIn?: (
    request: HttpRequest,
    options: unknown,
  ) => Promise<{ url: string; cookies: Cookie[] }>;
  /** Throws if a login is over the app's rate limit. */
  limitLogin?: (request: LoginRequest) => Promise<void>;
  /** Declared in `principal.ts`. */
  claims?: Claims;
  /** Declared in `sessions.ts`. */
  revocation?: Revocation;
  cookies?: Cookies;
  rules?: Rules;
  /** Runs an admitted call, and ends its subscription or streamed result when the session ends. */
  runGuarded?: (admitted: AdmittedCall) => CallResult;
  /** Declared in `log.ts`. */
  explainError?: ExplainError;
}

/**
 * A way of signing in whose last step passes a proof to `login`, in place of a provider's token. Prefer
 * a `Verifier`, which gets a timeout, a check of its result and scrubbed errors. A method gets none of
 * those, and is for a proof that depends on the request or on `linkTo`.
 */
export interface SignInMethod {
  /** Whether the input is a proof of this method. If no method's, it goes to the verifiers. */
  recognises(input: LoginInput): boolean;
  /** Returns the person, or throws. `linkTo` is the ID of a user who is adding this person to their account. */
  verify(input: LoginInput, request: LoginRequest, linkTo: string | undefined): Promise<BasicUser>;
}

export interface VerifiedLogin {
  input: LoginInput;
  person: BasicUser;
  /** The session that the login would replace. */
  replaced: Principal | undefined;
}

export interface FinishedLogin {
  person: BasicUser;
  sid: string;
  usesCookies: boolean;
  response: HttpResponse;
}

export interface Cookies {
  /** The cookie transport, or nothing for a request that shows no sign of cookie mode. */
  transportFor(exchange: Exchange): Transport | undefined;
  /** Runs for each HTTP context, while the response's headers can still change. */
  prepareContext(
    ctx: object,
    state: RequestState,
    info?: TRPCRequestInfo,
  ): Promise<void> | undefined;
  /** Lower than the usual limit, because a browser counts the cookie's name too. */
  maxTokenBytes: number;
}

export interface Rules {
  /** What the rules require of a call to this path, besides what its procedure does. */
  requirementsFor(path: string): Requirement[];
  /** Whether a request with calls to these paths gets a fresh token. */
  extendsSession(paths: string[]): boolean;
  /** Whether `extendsSession` is false for any path. */
  canSkipRefresh: boolean;
  /** Runs for each new context, and learns from `info` where the request's procedures are mounted. */
  onContext(info: TRPCRequestInfo | undefined): void;
}

/** What a call requires of the caller. Every requirement, even an empty one, needs a session. */
export interface Requirement {
  /** The user needs any one of these. */
  roles?: readonly string[];
  maxLoginAgeMs?: number;
}

/** What tRPC passes to a middleware, and what it expects back. */
export type ProcedureCall = Parameters<AnyTRPCMiddlewareFunction>[0];
export type CallResult = ReturnType<AnyTRPCMiddlewareFunction>;

/** A call whose caller has a session that meets all its requirements. */
export interface AdmittedCall {
  call: ProcedureCall;
  /** `ctx.user` and `ctx.session`, to pass to `call.next`. */
  ctx: object;
  caller: Caller;
  principal: Principal;
  requirements: Requirement[];
}

/** What the package keeps for one tRPC context. It is hidden behind `ctx.auth`. */
export interface RequestState {
  readonly core: Core;
  readonly caller: Caller;
  /** A socket or a server-side caller may make any number of calls, one after another. */
  readonly isLongLived: boolean;
  /** Whether the context was made from a request's headers, with no response to write to. */
  readonly hasOnlyHeaders?: boolean;
  /** Counted by `withinAllowance` in `login.ts`. */
  spent?: { logins: number; storeCalls: number };

  // Hooks for one context. A socket uses `aroundCall` to hold calls back while its token changes.
  aroundCall?: (call: ProcedureCall, run: () => CallResult) => CallResult;
  beforeLogin?: () => void;
  /** Throws if the caller's own session cannot be ended from here. */
  beforeLogout?: () => void;
}
