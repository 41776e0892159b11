import type { TRPCError } from '@trpc/server';
import { copyJson } from '../json.js';
import { readLoginInput } from '../login/input.js';
import type { LoginRequest } from '../options.js';
import { refusalTag, type StartOutput } from '../protocol.js';
import { sessionDeadline } from '../token/lifetime.js';
import type { Core } from './features.js';
import { hasExpired, type Identity, type SessionToken } from './identity.js';
import { errorFor, type Fault, isFault } from './log.js';
import type { Carrier, Credential, Exchange, LoginSource } from './transport.js';
import type { Awaitable, LoginResult, NoSession, User } from './types.js';

/** A live session, the reason that there is none, or the fault that keeps us from telling. */
export type Status = Identity | NoSession | Fault;

/**
 * Who is calling, for one HTTP request, one WebSocket or one server-side caller. Nothing else holds
 * that state, and it changes only through the methods here.
 */
export class Caller {
  readonly core: Core;
  readonly #exchange: Exchange;
  #carrier: Carrier;
  #credential: Credential = { token: 'missing', presented: undefined };
  /** The session as the last `check` found it. */
  #identity: Identity | undefined;
  /** Counts logins, `logOutCurrent` calls and a socket's hand-overs, so that a slow login undoes none. */
  #requestedChanges = 0;
  /** The outcome of a logout that the request announced, which a `logout` call then only reports. */
  #announcedLogout: Promise<void> | undefined;
  /** Set for a test's session, which no store knows. */
  #skipsChecks = false;
  #listeners: Set<() => void> | undefined;

  constructor(exchange: Exchange, carrier: Carrier) {
    this.core = exchange.core;
    this.#exchange = exchange;
    this.#carrier = carrier;
  }

  /** Reads the credential that the request has brought, and checks it. */
  async identify(): Promise<Status> {
    this.#setCredential(await this.#carrier.read());
    return this.check();
  }

  /** Checks the current token against the clock, the session store and `getUser`. */
  check(): Awaitable<Status> {
    const { token, seenVersion } = this.#credential;
    if (typeof token === 'string') return this.#record(token);
    if (this.#skipsChecks) return this.#record(token.identity);
    if (hasExpired(token)) return this.#record('expired');
    const status = this.core.sessions.check(token, seenVersion);
    if (!(status instanceof Promise)) return this.#record(status);
    // The token can change while the store is asked, and the answer is then about the wrong one.
    return status.then((found) => (this.token === token ? this.#record(found) : this.check()));
  }

  /** Asks the store and `getUser` themselves about a session that a call was admitted in, or throws. */
  async confirm({ sid, user }: Identity, path?: string): Promise<Identity> {
    this.core.sessions.doubt(user.id);
    const status = await this.check();
    if (typeof status === 'string') throw this.deny(status, path);
    if (status.sid !== sid) throw this.core.failures.refuse('revoked', { path });
    return status;
  }

  /** The current token, which may have expired or been revoked. */
  get token(): SessionToken | undefined {
    const { token } = this.#credential;
    return typeof token === 'string' ? undefined : token;
  }

  /** The ID of the current token's session. */
  get sid(): string | undefined {
    return this.token?.identity.sid;
  }

  /** The session as the last `check` found it. */
  get identity(): Identity | undefined {
    return this.#identity;
  }

  /** A copy of the user as the last `check` found them, for as long as their token lasts. */
  get user(): User | null {
    const { token, identity } = this;
    return identity && token && !hasExpired(token) ? copyJson(identity.user) : null;
  }

  /** When `check` may next give another answer with no change of token. */
  get checkDueAt(): number {
    const { token } = this;
    if (!token || this.#skipsChecks) return Infinity;
    return Math.min(token.exp * 1000, this.core.sessions.trustedUntil(token.identity.sid));
  }

  /** False only while the client holds a token that is younger than `refreshEvery` and still true. */
  get isRefreshDue(): boolean {
    const { token } = this;
    const { refreshEveryMs } = this.core.settings;
    if (!token || refreshEveryMs === 0 || this.#credential.isOutOfStep) return true;
    return this.#identity !== token.identity || Date.now() - token.iat * 1000 >= refreshEveryMs;
  }

  /** Whether a logout takes a response on which cookies can be deleted. */
  get logoutNeedsHeaders(): boolean {
    return this.#carrier.needsHeaders && this.token !== undefined && !this.core.settings.sessions;
  }

  /** The error for a call that needs a session and has none. */
  deny(why: NoSession | Fault, path: string | undefined): TRPCError {
    if (isFault(why)) return errorFor(why);
    const { presented } = this.#credential;
    const tag = presented === undefined ? undefined : refusalTag(presented);
    return this.core.failures.refuse(why, { path, tag });
  }

  /** Puts what `identify` found on the response: a fresh token, or a refusal of the one that came. */
  async answer(status: Status, { extend }: { extend: boolean }): Promise<void> {
    if (this.#carrier.announcesLogout) {
      this.#announcedLogout = this.#carrier.endSessions(undefined);
      // Only a `logout` call reports a failure. Any other call goes on, as nobody.
      await this.#announcedLogout.catch(() => {});
    } else {
      await this.#carrier.tidy();
    }
    if (typeof status !== 'string') {
      if (!extend) return;
      if (!this.isRefreshDue) this.#exchange.response.markPrivate();
      else this.#carrier.sendRefresh(await this.core.tokens.issue(status));
    } else if (status === 'revoked' && this.sid) {
      this.forget(this.sid);
    } else if (!isFault(status)) {
      this.#carrier.sendRefusal(this.#credential.presented);
    }
  }

  /** Starts a session, which replaces the current one. */
  async logIn(given: unknown, source: LoginSource): Promise<LoginResult> {
    const { logins, tokens, sessions } = this.core;
    const carrier = this.#carrier.forLogin();
    // A session on another carrier is another client's, which only shares the browser.
    const replaced = carrier === this.#carrier ? this.token?.identity : undefined;
    const thisChange = ++this.#requestedChanges;
    const input = await readLoginInput(given);
    const token = await tokens.issue(await logins.login(input, this.#loginRequest()));
    // An outage here has been reported, and must not cost the user the session just made.
    if (replaced) await sessions.end(replaced).catch(() => carrier.cancel(replaced.sid));
    this.#exchange.response.markPrivate();
    if (thisChange === this.#requestedChanges) {
      this.#carrier = carrier;
      this.#setCheckedToken(token);
      carrier.sendLogin(token, source);
    }
    return resultOf(carrier, token);
  }

  /** Adds a provider to the account of a session that a call was admitted in. */
  async link(identity: Identity, given: unknown, path: string): Promise<void> {
    const input = await readLoginInput(given);
    const user = { userId: identity.user.id, confirm: () => this.confirm(identity, path) };
    return this.core.logins.link(user, input, this.#loginRequest());
  }

  /** Begins a redirect: to sign in, or to add a provider to the account of `linkTo`. */
  startRedirect(input: unknown, linkTo?: Identity): Promise<StartOutput> {
    return this.core.logins.start(input, this.#loginRequest(), linkTo?.user.id);
  }

  /** Issues a fresh token for a session that was just checked. */
  async refresh(identity: Identity): Promise<LoginResult> {
    // Read first: a Bearer login beside this call must not turn a cookie's token into a readable one.
    const carrier = this.#carrier;
    const token = await this.core.tokens.issue(identity);
    this.#exchange.response.markPrivate();
    if (this.sid === identity.sid) {
      this.#setCheckedToken(token);
      carrier.sendRefresh(token);
    }
    return resultOf(carrier, token);
  }

  /** Ends the request's own session. */
  async logOutCurrent(): Promise<void> {
    if (this.#announcedLogout) return this.#announcedLogout;
    this.overtakeLogins();
    const current = this.token?.identity;
    if (current) this.#dropToken();
    await this.#carrier.endSessions(current);
  }

  /** Ends the session of a token or a marker. The link names it, having dropped it before the call. */
  async logOutNamed(presented: string): Promise<void> {
    if (this.#announcedLogout) return this.#announcedLogout;
    const { sid, identity } = await this.#carrier.find(presented);
    if (!sid) return;
    if (sid === this.sid) this.#dropToken();
    const carrier = this.#carrier;
    try {
      if (identity) await this.core.sessions.end(identity);
    } catch (error) {
      carrier.cancel(sid);
      throw error;
    }
    carrier.discard(sid);
  }

  /** Takes a session that has ended out of this request and its response. */
  forget(sid: string): void {
    this.#carrier.discard(sid);
    if (sid === this.sid) this.#dropToken();
  }

  /** Keeps the logins that are under way from becoming the current session. */
  overtakeLogins(): void {
    this.#requestedChanges++;
  }

  /** Takes a credential that a socket was handed after it opened. It counts once it is checked. */
  replaceCredential(credential: Credential, carrier: Carrier = this.#carrier): void {
    this.#carrier = carrier;
    this.#setCredential(credential);
  }

  /** For `testContext`: signs a session in, and never asks the clock or the store about it. */
  assume(token: SessionToken): void {
    this.#skipsChecks = true;
    this.#setCredential({ token, presented: undefined });
    this.#record(token.identity);
  }

  /** A caller whose token lasts as long as its session may, for a response that no client resumes. */
  outlastingToken(identity: Identity): Caller {
    const exp = sessionDeadline(this.core.settings, identity.authTime);
    const lasting = new Caller(this.#exchange, this.#carrier);
    const token = { jwt: '', iat: identity.authTime, exp, identity };
    lasting.#credential = { token, presented: this.#credential.presented };
    lasting.#skipsChecks = this.#skipsChecks;
    return lasting;
  }

  /** Calls `listener` after each change of token. Gives the function that stops that. */
  onChange(listener: () => void): () => void {
    this.#listeners ??= new Set();
    this.#listeners.add(listener);
    return () => this.#listeners?.delete(listener);
  }

  #setCredential(credential: Credential): void {
    this.#credential = credential;
    this.#identity = undefined;
    if (this.#listeners) for (const listener of [...this.#listeners]) listener();
  }

  #setCheckedToken(token: SessionToken): void {
    this.#setCredential({ token, presented: this.#carrier.presentedFor(token) });
    this.#record(token.identity);
  }

  #dropToken(): void {
    const { presented } = this.#credential;
    this.#setCredential({ token: 'revoked', presented });
    this.#carrier.sendRefusal(presented);
  }

  #record(status: Status): Status {
    this.#identity = typeof status === 'string' ? undefined : status;
    return status;
  }

  #loginRequest(): LoginRequest {
    const { request } = this.#exchange;
    const header = (name: string) => request.header(name.toLowerCase());
    return { address: request.address, header, req: request.raw };
  }
}

const resultOf = (carrier: Carrier, token: SessionToken): LoginResult => ({
  user: copyJson(token.identity.user),
  token: carrier.reveal(token),
  expiresAt: token.exp * 1000,
});

/** The user of a status, or `null`. In an outage it throws, as `null` would mean signed out. */
export function userOf(status: Status): User | null {
  if (isFault(status)) throw errorFor(status);
  return typeof status === 'string' ? null : copyJson(status.user);
}
