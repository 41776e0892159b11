import type { Carrier, Exchange } from '../core/transport.js';
import type { RequestKind } from '../features/cookies/origin.js';
import { cookieCarrier } from '../features/cookies/transport.js';
import { readBearer, readCookieClaim, SESSION_HEADER, TOKEN_PARAM } from '../protocol.js';
import { bearerCarrier } from './bearer.js';

const CLAIM_HEADER = SESSION_HEADER.toLowerCase();

/** What a socket or an event stream sends in place of headers, which a browser does not let it set. */
export type ConnectionParams = Record<string, string | undefined> | null | undefined;

/** A Bearer token comes first. Without one, the cookies count if the server takes any. */
export function chooseCarrier(
  exchange: Exchange,
  kind: RequestKind,
  params?: ConnectionParams,
): Carrier {
  const { core, request } = exchange;
  const jwt = params?.[TOKEN_PARAM] ?? readBearer(request.header('authorization'));
  const claimed = params?.[SESSION_HEADER] ?? request.header(CLAIM_HEADER);
  const claim = claimed === undefined ? undefined : readCookieClaim(claimed);
  const options = jwt === undefined ? core.settings.cookie : undefined;
  const byCookie = options && cookieCarrier(exchange, options, { claim, kind });
  return byCookie ?? bearerCarrier(exchange, { jwt, claim });
}
