import { bearerCarrier } from '../../carriers/bearer.js';
import { createCookieWriter } from '../../carriers/cookie-writer.js';
import { type SessionToken, versionOf } from '../../core/identity.js';
import { misuse } from '../../core/log.js';
import {
  type Carrier,
  type Credential,
  type Exchange,
  refusalNote,
  sendNote,
  sessionOfJwt,
} from '../../core/transport.js';
import type { NoSession } from '../../core/types.js';
import { type CookieClaim, fingerprint, readMarker, writeMarker } from '../../protocol.js';
import { emptied, hasLoginCookie, loginsIn, readJar } from './jar.js';
import { createCookieLogout } from './logout.js';
import type { CookieSettings } from './options.js';
import { mayUseCookies, type RequestKind } from './origin.js';

function markerOf(token: SessionToken): string {
  const { identity, iat, exp } = token;
  token.marker ??= writeMarker({
    sid: identity.sid,
    iat,
    exp,
    user: fingerprint(identity.user.id),
    version: versionOf(identity),
  });
  return token.marker;
}

/**
 * The browser holds the token in an HttpOnly cookie, and the client's script holds only a marker.
 * Gives nothing for a request that shows no sign of cookie mode.
 */
export function cookieCarrier(
  exchange: Exchange,
  options: CookieSettings,
  { claim, kind }: { claim: CookieClaim | undefined; kind: RequestKind },
): Carrier | undefined {
  const { core, request, response } = exchange;
  const sent = readJar(options, request);
  const isAllowed = mayUseCookies(options, request, { kind, secure: sent.secure });
  const jar = isAllowed ? sent : emptied(sent);
  if (!claim && jar.sessions.size + jar.loggedOut.size === 0) return undefined;

  if (claim?.kind === 'logged-out' && jar.sessions.has(claim.sid)) jar.loggedOut.add(claim.sid);
  const announcesLogout = [...jar.loggedOut].some((sid) => hasLoginCookie(jar, sid));
  const cookies = createCookieWriter(exchange, jar);
  const logout = createCookieLogout(exchange, jar, cookies);

  /** The session that the client claims if the browser holds it, else the one logged into last. */
  function chooseSession(): string | undefined {
    // A logout covers all that the browser holds, so that no earlier session comes to the surface.
    if (announcesLogout) return undefined;
    const isHeld = claim?.kind === 'session' && hasLoginCookie(jar, claim.marker.sid);
    return isHeld ? claim.marker.sid : loginsIn(jar)[0];
  }

  function credentialOf(token: SessionToken | NoSession): Credential {
    const claimed = claim?.kind === 'session' ? claim : undefined;
    if (typeof token === 'string') return { token, presented: claimed?.text };
    const marker = markerOf(token);
    const presented = claimed?.text ?? marker;
    if (!claim || claimed?.text === marker) return { token, presented };
    // A late response can put an older token into the cookie, but not into the client's storage.
    const version = claimed?.marker.version;
    const seenVersion = version === versionOf(token.identity) ? undefined : version;
    return { token, presented, isOutOfStep: true, seenVersion };
  }

  /** Whether a cookie of the claimed session was lost on the way. An expired token cookie is just gone. */
  function hasOneCookie(): boolean {
    if (claim?.kind !== 'session' || claim.marker.exp * 1000 <= Date.now()) return false;
    const cookies = jar.sessions.get(claim.marker.sid);
    return cookies !== undefined && (!cookies.jwt || cookies.loginAt === undefined);
  }

  function sendToken(token: SessionToken): void {
    cookies.setToken(token);
    sendNote(response, { kind: 'marker', text: markerOf(token) });
  }

  const carrier: Carrier = {
    read() {
      const sid = chooseSession();
      if (sid === undefined) return credentialOf('missing');
      const jwt = jar.sessions.get(sid)?.jwt;
      // The browser drops the token cookie when it expires, and keeps the login cookie.
      if (!jwt) return credentialOf('expired');
      const ofSession = (token: SessionToken | NoSession) =>
        credentialOf(typeof token === 'string' || token.identity.sid === sid ? token : 'malformed');
      const token = core.tokens.verify(jwt);
      return token instanceof Promise ? token.then(ofSession) : ofSession(token);
    },
    tidy: logout.clearLeftovers,
    announcesLogout,
    needsHeaders: true,
    presentedFor: markerOf,
    reveal: () => '',

    forLogin() {
      // A Bearer client can run in a browser that also has a cookie session, and leaves that alone.
      if (!claim) return bearerCarrier(exchange, {});
      if (!isAllowed) throw core.failures.refuse('origin');
      if (!response.isSent) return carrier;
      throw misuse(
        'This login cannot set a cookie, as its headers have left. Send it through httpLink or httpBatchLink.',
      );
    },
    sendLogin(token) {
      logout.clearForLogin();
      // The login cookie comes first, or a request made between the two would take the token
      // cookie for a leftover.
      cookies.setLogin(token.identity.sid);
      sendToken(token);
    },
    sendRefresh: sendToken,
    sendRefusal: (presented) => sendNote(response, refusalNote(presented, hasOneCookie())),

    async find(presented) {
      const sid = readMarker(presented)?.sid;
      if (sid === undefined) return sessionOfJwt(core, presented);
      const found = await sessionOfJwt(core, jar.sessions.get(sid)?.jwt ?? '');
      return found.identity ? found : { sid, identity: undefined };
    },
    discard: cookies.deleteAll,
    cancel: logout.cancel,
    endSessions: logout.endAll,
  };
  return carrier;
}
