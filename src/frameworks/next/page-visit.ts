import { readBearer, SESSION_HEADER } from '../../protocol.js';

/** Next.js hides the first from the proxy by default, so the guide's matcher leaves those out. */
const PREFETCH_HEADERS = ['next-router-prefetch', 'x-middleware-prefetch'];
const NO_PAGE_PATH = /^\/(?:_next\/(?!data\/)|api\/)|\.\w+$/;

/** Whether a person has opened a page or run a Server Action, which shows that they are still there. */
export function isPageVisit({ headers, url }: Request): boolean {
  // The context of a tRPC call decides about that one, by the rules.
  if (headers.has(SESSION_HEADER) || readBearer(headers.get('authorization')) !== undefined) {
    return false;
  }
  const purpose = headers.get('sec-purpose') ?? headers.get('purpose');
  if (purpose?.includes('prefetch') || PREFETCH_HEADERS.some((name) => headers.has(name))) {
    return false;
  }
  // Browsers leave this out over plain HTTP. It is `empty` for a `fetch`, such as the router's.
  const destination = headers.get('sec-fetch-dest') ?? 'empty';
  if (destination !== 'empty') return destination === 'document';
  if (headers.has('next-action') || headers.has('next-url')) return true;
  const accept = headers.get('accept') ?? '';
  if (accept.includes('text/html')) return true;
  return accept !== 'text/event-stream' && !NO_PAGE_PATH.test(new URL(url).pathname);
}
