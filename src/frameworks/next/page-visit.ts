import { isVisit } from '../page-visit.js';

/** Next.js hides the first from the proxy by default, so the guide's matcher leaves those out. */
const PREFETCH_HEADERS = ['next-router-prefetch', 'x-middleware-prefetch'];
const NO_PAGE_PATH = /^\/(?:_next\/(?!data\/)|api\/)|\.\w+$/;

/** Whether a person has opened a page or run a Server Action, which shows that they are still there. */
export function isPageVisit(request: Request): boolean {
  const { headers, url } = request;
  if (!isVisit(request) || PREFETCH_HEADERS.some((name) => headers.has(name))) return false;
  if (headers.get('sec-fetch-dest') === 'document') return true;
  if (headers.has('next-action') || headers.has('next-url')) return true;
  return headers.get('accept')?.includes('text/html') || !NO_PAGE_PATH.test(new URL(url).pathname);
}
