import type { Carrier, Exchange } from '../../core/transport.js';
import { readMarker } from '../../protocol.js';

/**
 * A WebSocket brings its first token as its upgrade request did, through `upgrade`. After that it
 * has no headers: a new token reaches the client only in the result of `login` or `refresh`.
 */
export function socketCarrier(exchange: Exchange, upgrade: Carrier): Carrier {
  const carrier: Carrier = {
    async read() {
      const credential = await upgrade.read();
      const { token, presented } = credential;
      const claimed = readMarker(presented)?.sid;
      const isOther =
        typeof token === 'string' ? token === 'missing' : token.identity.sid !== claimed;
      // The cookies left before the claim did, so a login may lie between. Neither can be gone by.
      return claimed && isOther ? { token: 'missing', presented: undefined } : credential;
    },
    tidy: () => undefined,
    announcesLogout: false,
    needsHeaders: false,
    presentedFor: upgrade.presentedFor,
    reveal: upgrade.reveal,

    forLogin() {
      const next = upgrade.forLogin();
      return next === upgrade ? carrier : socketCarrier(exchange, next);
    },
    sendLogin() {},
    sendRefresh() {},
    sendRefusal() {},

    find: upgrade.find,
    discard() {},
    cancel() {},
    // The cookies of the upgrade request may be long out of date, so only the current one counts.
    async endSessions(current) {
      if (current) await exchange.core.sessions.end(current);
    },
  };
  return carrier;
}
