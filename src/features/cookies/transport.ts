import { badRequest } from '../../core/errors.js';
import { andThen } from '../../core/limits.js';
import { type SessionToken, versionOf } from '../../core/principal.js';
import {
  bearerTransport,
  type Credential,
  cookieStateOf,
  type Exchange,
  sendSessionHeader,
  type Transport,
} from '../../core/transport.js';
import type { NoSession } from '../../core/types.js';
import {
  type CookieState,
  fingerprint,
  readCookieState,
  refusalTag,
  writeMarker,
} from '../../protocol.js';
import { emptied, hasLoginCookie, type Jar, loginsIn, readJar } from './jar.js';
import { createCookieLogout } from './logout.js';
import type { CookieSettings } from './options.js';
import { mayUseCookies } from './origin.js';
import { createCookieWriter } from './writer.js';

/** Returns nothing for a request that shows no sign of cookie mode. */
export function cookieTransport(
  exchange: Exchange,
  settings: CookieSettings,
  hasSessionStore: boolean,
): Transport | undefined {
  const { services, request, response, kind } = exchange;
  const header = cookieStateOf(exchange);
  /** What the client's script says about its session. A page load says nothing. */
  const client = header === undefined ? undefined : readCookieState(header);
  const sent = readJar(settings, request);
  const isAllowed = mayUseCookies(settings, request, { kind, secure: sent.secure });
  const jar = isAllowed ? sent : emptied(sent);
  const wantsCookies = client !== undefined || exchange.isServerCode;
  if (!wantsCookies && jar.sessions.size + jar.loggedOut.size === 0) return undefined;

  if (client?.kind === 'logged-out' && jar.sessions.has(client.sid)) jar.loggedOut.add(client.sid);
  // A logout covers all sessions in the browser, so that no earlier one comes back into use.
  const announcesLogout = [...jar.loggedOut].some((sid) => hasLoginCookie(jar, sid));
  let announcedLogout: Promise<void> | undefined;
  const cookies = createCookieWriter(exchange, jar);
  const logout = createCookieLogout(services, jar, cookies, hasSessionStore);

  const transport: Transport = {
    usesCookies: true,
    read() {
      const sid = announcesLogout ? undefined : chooseSession(jar, client);
      if (sid === undefined) return credentialOf('missing', client);
      const jwt = jar.sessions.get(sid)?.jwt;
      // The browser drops the token cookie when it expires, and keeps the login cookie.
      if (!jwt) return credentialOf('expired', client);
      return andThen(services.tokens.verify(jwt), (token) => {
        const isOfOtherSession = typeof token !== 'string' && token.principal.sid !== sid;
        return credentialOf(isOfOtherSession ? 'malformed' : token, client);
      });
    },

    forLogin() {
      // A Bearer client can run in a browser that also has a cookie session, and leaves that alone.
      if (!wantsCookies) return bearerTransport(exchange);
      if (!isAllowed) throw services.log.refusal('origin');
      if (!response.isFinal) return transport;
      throw badRequest(
        'This login cannot set a cookie, as its headers have left. Send it through httpLink or httpBatchLink.',
      );
    },

    sendToken(token, cause) {
      if (cause !== 'refresh') {
        logout.clearForLogin();
        // The login cookie comes first, or a request between the two would delete the token cookie as a leftover.
        cookies.setLogin(token.principal.sid);
      }
      cookies.setToken(token);
      sendSessionHeader(response, { kind: 'marker', text: markerFor(token) });
    },

    sendRefusal(presented) {
      if (presented === undefined) return sendSessionHeader(response, undefined);
      const tag = refusalTag(presented);
      sendSessionHeader(response, {
        kind: 'refused',
        tag,
        hasOneCookie: hasOneCookie(jar, client),
      });
    },

    cleanUp() {
      if (!announcesLogout) return logout.clearLeftovers();
      announcedLogout = logout.endAll();
      // Only a `logout` call reports a failure. Any other call goes on, as nobody.
      return announcedLogout.catch(() => {});
    },

    markerFor,
    announcedLogout: () => announcedLogout,
    endSession: logout.endOne,
    endAllSessions: logout.endAll,
    forget: cookies.deleteAll,
  };
  return transport;
}

/** The session that the client's script names, if the browser has it. Otherwise, that of the latest login. */
function chooseSession(jar: Jar, client: CookieState | undefined): string | undefined {
  const named = client?.kind === 'session' ? client.marker.sid : undefined;
  return named && hasLoginCookie(jar, named) ? named : loginsIn(jar)[0];
}

function credentialOf(
  token: SessionToken | NoSession,
  client: CookieState | undefined,
): Credential {
  const stored = client?.kind === 'session' ? client : undefined;
  if (typeof token === 'string') return { token, presented: stored?.text };
  const marker = markerFor(token);
  const presented = stored?.text ?? marker;
  if (!client || stored?.text === marker) return { token, presented };
  // A late response can put an older token into the cookie, while the script keeps the newer marker.
  const version = stored?.marker.version;
  const clientVersion = version === versionOf(token.principal) ? undefined : version;
  return { token, presented, hasStaleMarker: true, clientVersion };
}

function markerFor(token: SessionToken): string {
  const { principal, iat, exp } = token;
  token.marker ??= writeMarker({
    sid: principal.sid,
    iat,
    exp,
    user: fingerprint(principal.user.id),
    version: versionOf(principal),
  });
  return token.marker;
}

/** Whether one cookie of the client's session was lost on the way. An expired token cookie is not lost. */
function hasOneCookie(jar: Jar, client: CookieState | undefined): boolean {
  if (client?.kind !== 'session' || client.marker.exp * 1000 <= Date.now()) return false;
  const cookies = jar.sessions.get(client.marker.sid);
  return cookies !== undefined && (!cookies.jwt || cookies.loginAt === undefined);
}
