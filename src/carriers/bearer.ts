import type { SessionToken } from '../core/identity.js';
import { misuse } from '../core/log.js';
import {
  type Carrier,
  type Exchange,
  refusalNote,
  sendNote,
  sessionOfJwt,
} from '../core/transport.js';
import { type CookieClaim, readMarker, writeBearer } from '../protocol.js';

/** The client holds the token and sends it in a header, and each response brings the next one. */
export function bearerCarrier(
  { core, response }: Exchange,
  { jwt, claim }: { jwt?: string | undefined; claim?: CookieClaim | undefined },
): Carrier {
  const sendToken = (token: SessionToken | undefined) =>
    response.setHeader(core.settings.responseHeader, token && writeBearer(token.jwt));

  const carrier: Carrier = {
    read() {
      const token = jwt === undefined ? 'missing' : core.tokens.verify(jwt);
      if (token instanceof Promise) return token.then((token) => ({ token, presented: jwt }));
      return { token, presented: jwt };
    },
    tidy: () => undefined,
    announcesLogout: false,
    needsHeaders: false,
    presentedFor: (token) => token.jwt,
    reveal: (token) => token.jwt,

    forLogin() {
      if (!claim) return carrier;
      throw misuse(
        'The client is in cookie mode. Pass `cookie: true` to createAuth, and send no Bearer token.',
      );
    },
    sendLogin(token, source) {
      // The link knows `authRouter`'s login by its path. Of any other it has to be told.
      sendNote(response, source === 'app' ? { kind: 'custom-login' } : undefined);
      sendToken(token);
    },
    sendRefresh: sendToken,
    sendRefusal(presented) {
      sendToken(undefined);
      sendNote(response, refusalNote(presented));
    },

    async find(presented) {
      const marker = readMarker(presented);
      return marker ? { sid: marker.sid, identity: undefined } : sessionOfJwt(core, presented);
    },
    // The client drops a Bearer token by itself, and repeats a logout that has failed.
    discard() {},
    cancel() {},
    async endSessions(current) {
      if (current) await core.sessions.end(current);
    },
  };
  return carrier;
}
