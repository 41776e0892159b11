import { NextResponse } from 'next/server.js';
import { Caller } from '../../core/caller.js';
import { chooseTransport, identifyAndSetHeaders } from '../../core/context.js';
import type { Core } from '../../core/features.js';
import { HttpRequest, HttpResponse } from '../../core/http.js';
import type { Exchange } from '../../core/transport.js';
import { withCdnsForbidden } from './caching.js';
import { isPageVisit } from './page-visit.js';

/**
 * Adds the session's next token to `own`, or to a response that lets the request through. It never
 * writes the login cookie, so its response cannot undo a logout, however late it arrives.
 */
export async function proxy(
  core: Core,
  request: Request,
  own: Response = NextResponse.next(),
): Promise<NextResponse> {
  let headers = new Headers(own.headers);
  if (!core.features.cookies) {
    core.log.warnOnce(
      'The proxy extends no session, as a browser sends no Bearer token with a page. Pass `cookie: true` to createAuth and createTokenStore, or take the proxy out.',
    );
  } else if (isPageVisit(request)) {
    try {
      const hasCookies = await extend(core, request, headers);
      if (hasCookies) headers = withCdnsForbidden(headers);
    } catch (error) {
      // A page that needs no user must still be served after a fault here.
      core.log.failure('proxy', error);
    }
  }
  // Not through `response.cookies`: Next.js would count that as a write by the Server Action that follows.
  return new NextResponse(own.body, { status: own.status, statusText: own.statusText, headers });
}

/** Returns whether it has set a cookie. */
async function extend(core: Core, req: Request, resHeaders: Headers): Promise<boolean> {
  const response = new HttpResponse();
  const exchange: Exchange = {
    services: core,
    request: new HttpRequest({ req }),
    response,
    kind: 'page',
  };
  const caller = new Caller(exchange, chooseTransport(core, exchange));
  await identifyAndSetHeaders(caller, { extend: true });
  // A response with no cookie stays as it is, so that a static page can still be cached.
  if (response.hasCookies) response.writeCookiesTo(resHeaders);
  return response.hasCookies;
}
