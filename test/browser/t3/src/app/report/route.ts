/** A route that the proxy matches, and that asks caches to store it. */
export const GET = () =>
  new Response('The same for all', {
    headers: { 'Cache-Control': 'public, s-maxage=60', 'Surrogate-Control': 'max-age=60' },
  });
