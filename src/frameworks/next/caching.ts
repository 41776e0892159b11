// Next.js merges a response's headers from several places. Those of the proxy win over those of
// `next.config`, which win over a route handler's. None of them can see the others, or remove them.

/** What CDNs obey in place of `Cache-Control`, with the value that forbids storing. */
const CDN_HEADERS = {
  'CDN-Cache-Control': 'no-store',
  'Surrogate-Control': 'no-store',
  'Akamai-Cache-Control': 'no-store',
  'Cloudflare-CDN-Cache-Control': 'no-store',
  'Netlify-CDN-Cache-Control': 'no-store',
  'Vercel-CDN-Cache-Control': 'no-store',
  'Edge-Control': 'no-store',
  'X-Accel-Expires': '0',
};

/** For the proxy: returns a copy of the headers that overrules the CDN headers which the app sets elsewhere. */
export function withCdnsForbidden(headers: Headers): Headers {
  const copy = new Headers(headers);
  for (const [name, value] of Object.entries(CDN_HEADERS)) copy.set(name, value);
  return copy;
}

/**
 * For tRPC's route, whose `no-store` loses against `next.config`. Next.js does keep a route's `Vary`,
 * and a response with `Vary: *` matches no later request (RFC 9111, section 4.1).
 */
export function forbidReuseIfPrivate(resHeaders: Headers): void {
  if (resHeaders.get('cache-control')?.includes('no-store')) resHeaders.append('Vary', '*');
}
