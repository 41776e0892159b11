import type { TRPCError } from '@trpc/server';
import { copyJson } from '../json.js';
import { refusalTag } from '../protocol.js';
import { type Fault, faultError, isFault } from './errors.js';
import { andThen } from './limits.js';
import { hasExpired, type Principal, type SessionToken } from './principal.js';
import type { Credential, Exchange, Transport } from './transport.js';
import type { Awaitable, NoSession, User } from './types.js';

/** A live session, the reason why there is none, or the fault that keeps the server from telling. */
export type SessionStatus = Principal | NoSession | Fault;

const NO_CREDENTIAL: Credential = { token: 'missing', presented: undefined };

/**
 * Who is calling, for one HTTP request, one WebSocket or one context of server code. All calls of a batch
 * or a socket share it, so a login or a logout in one of them changes it for the others.
 */
export class Caller {
  readonly exchange: Exchange;
  #transport: Transport;
  #credential = NO_CREDENTIAL;
  #principal: Principal | undefined;
  #sessionChanges = 0;
  #listeners: Set<() => void> | undefined;

  constructor(exchange: Exchange, transport: Transport) {
    this.exchange = exchange;
    this.#transport = transport;
  }

  get transport(): Transport {
    return this.#transport;
  }

  get credential(): Credential {
    return this.#credential;
  }

  /** The current token, which may have expired or been revoked. */
  get token(): SessionToken | undefined {
    const { token } = this.#credential;
    return typeof token === 'string' ? undefined : token;
  }

  /** The ID of the current token's session. */
  get sid(): string | undefined {
    return this.token?.principal.sid;
  }

  /** The session as the last `check` found it. Its user may be newer than that of `token.principal`. */
  get principal(): Principal | undefined {
    return this.#principal;
  }

  /** A copy of the user as the last `check` found them, until their token expires. `null` also after a fault. */
  get user(): User | null {
    const { token, principal } = this;
    return principal && token && !hasExpired(token) ? copyJson(principal.user) : null;
  }

  /** Reads the request's credential, and checks it. */
  identify(): Awaitable<SessionStatus> {
    return andThen(this.#transport.read(), (credential) => {
      this.setCredential(credential);
      return this.check();
    });
  }

  /** Whether the current token's session is live. It runs before each call, since a socket lives long. */
  check(): Awaitable<SessionStatus> {
    const { token, clientVersion } = this.#credential;
    if (typeof token === 'string') return token;
    return andThen(this.exchange.services.sessions.check(token, clientVersion), (status) => {
      // The token can change while the store is asked, and the answer is then about the wrong one.
      if (this.token !== token) return this.check();
      this.#principal = typeof status === 'string' ? undefined : status;
      return status;
    });
  }

  /** Checks a session again without trusting any cache, and throws unless it is live and still the caller's. */
  async checkUncached({ sid, user }: Principal, path?: string): Promise<Principal> {
    const { sessions, log } = this.exchange.services;
    sessions.invalidate(user.id);
    const status = await this.check();
    if (typeof status === 'string') throw this.noSessionError(status, path);
    if (status.sid !== sid) throw log.refusal('revoked', { path });
    return status;
  }

  /** The error for a call that needs a session and has none. */
  noSessionError(reason: NoSession | Fault, path?: string): TRPCError {
    if (isFault(reason)) return faultError(reason);
    const { presented } = this.#credential;
    const tag = presented === undefined ? undefined : refusalTag(presented);
    return this.exchange.services.log.refusal(reason, { path, tag });
  }

  /** Replaces the credential. It counts only after the next `check`. */
  setCredential(credential: Credential, transport: Transport = this.#transport): void {
    this.#transport = transport;
    this.#credential = credential;
    this.#principal = undefined;
    if (this.#listeners) for (const listener of [...this.#listeners]) listener();
  }

  /** Takes a token that was just issued, and so needs no check. */
  setIssuedToken(token: SessionToken, transport: Transport = this.#transport): void {
    this.setCredential({ token, presented: transport.markerFor?.(token) ?? token.jwt }, transport);
    this.#principal = token.principal;
  }

  /** Makes the caller anonymous, and tells the client to drop its token. */
  dropToken(): void {
    const { presented } = this.#credential;
    this.setCredential({ token: 'revoked', presented });
    this.#transport.sendRefusal(presented);
  }

  /** Removes a session that has ended from this request and its response. */
  forget(sid: string): void {
    this.#transport.forget?.(sid);
    if (sid === this.sid) this.dropToken();
  }

  /**
   * Call it when a login or a logout begins. The function that it returns tells whether that is still
   * the latest one, so that a slow login cannot undo what the client has asked for since.
   */
  beginSessionChange(): () => boolean {
    const number = ++this.#sessionChanges;
    return () => number === this.#sessionChanges;
  }

  /** Calls `listener` after each change of credential. Returns the function that unsubscribes. */
  onChange(listener: () => void): () => void {
    this.#listeners ??= new Set();
    this.#listeners.add(listener);
    return () => this.#listeners?.delete(listener);
  }
}

/** The user of a status, or `null`. For a fault it throws, because `null` would mean signed out. */
export function userOf(status: SessionStatus): User | null {
  if (isFault(status)) throw faultError(status);
  return typeof status === 'string' ? null : copyJson(status.user);
}
