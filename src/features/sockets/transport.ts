import type { Transport } from '../../core/transport.js';
import { readMarker } from '../../protocol.js';

/**
 * A WebSocket brings its first token with its upgrade request, on the transport `upgrade`. After that
 * it has no headers, so a new token reaches the client only in the result of `login` or `refresh`.
 */
export function socketTransport(upgrade: Transport): Transport {
  const transport: Transport = {
    usesCookies: upgrade.usesCookies,
    async read() {
      const credential = await upgrade.read();
      const { token, presented } = credential;
      const namedSid = readMarker(presented)?.sid;
      const differs =
        typeof token === 'string' ? token === 'missing' : token.principal.sid !== namedSid;
      // The browser sent its cookies before the script sent its marker. If they name different
      // sessions, a login came between the two, and neither can be trusted.
      return namedSid && differs ? { token: 'missing', presented: undefined } : credential;
    },
    forLogin() {
      const next = upgrade.forLogin();
      return next === upgrade ? transport : socketTransport(next);
    },
    sendToken() {},
    sendRefusal() {},
    // There is no `endAllSessions`: the cookies of the upgrade request may be long out of date.
    endSession: upgrade.endSession,
    markerFor: upgrade.markerFor,
  };
  return transport;
}
