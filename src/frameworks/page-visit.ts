import { readBearer, SESSION_HEADER } from '../protocol.js';

/**
 * Whether a request can show that its user is still there: it is for a page, or a script's `fetch`.
 * A prefetch, an image and an event stream are not. Nor is a tRPC call, whose own context decides.
 */
export function isVisit({ headers }: Request): boolean {
  if (headers.has(SESSION_HEADER) || readBearer(headers.get('authorization')) !== undefined) {
    return false;
  }
  const purpose = headers.get('sec-purpose') ?? headers.get('purpose');
  if (purpose?.includes('prefetch') || headers.get('accept') === 'text/event-stream') return false;
  // Browsers leave this out over plain HTTP. It is `empty` for a `fetch`, such as a router's.
  const destination = headers.get('sec-fetch-dest') ?? 'empty';
  return destination === 'document' || destination === 'empty';
}
