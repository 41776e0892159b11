// Loopback servers that answer as each provider's documentation says, quirks included.

import { createHash } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { listen } from './servers.js';

const s256 = (value) => createHash('sha256').update(value).digest('base64url');

/**
 * Serves `routes`, which are keyed by method and real URL. The `fetch` that it gives sends every
 * request here, so nothing reaches the real host. A route gives `[status, body]`.
 */
export async function standIn(routesFor) {
  const codes = new Map();
  const calls = [];
  /** The request that a code was issued for: once, and only with its URI and, by default, its verifier. */
  function redeem(form, { pkce = true } = {}) {
    const asked = codes.get(form.get('code'));
    codes.delete(form.get('code'));
    const isProven = !pkce || asked?.code_challenge === s256(form.get('code_verifier') ?? '');
    return isProven && asked?.redirect_uri === form.get('redirect_uri') ? asked : undefined;
  }
  const routes = routesFor(redeem);

  const { url } = await listen(async (req, res) => {
    const route = `${req.method} https:/${req.url.split('?')[0]}`;
    const body = await text(req);
    calls.push(route);
    const call = { headers: req.headers, body, form: new URLSearchParams(body) };
    const [status, reply] = (await routes[route]?.(call)) ?? [404, {}];
    res.writeHead(status, { 'content-type': 'application/json' });
    res.end(typeof reply === 'string' ? reply : JSON.stringify(reply));
  });

  return {
    calls,
    fetch: (real, init) => fetch(real.replace(/^https?:\//, url), init),
    /** Stands for the provider's page: gives where that sends the browser, with `more` in the answer. */
    async consent(pageUrl, more) {
      const asked = Object.fromEntries(new URL(pageUrl).searchParams);
      const code = crypto.randomUUID();
      codes.set(code, asked);
      const answer = new URLSearchParams({ code, state: asked.state, ...more });
      const response = await (asked.response_mode === 'form_post'
        ? fetch(asked.redirect_uri, { redirect: 'manual', method: 'POST', body: answer })
        : fetch(`${asked.redirect_uri}?${answer}`, { redirect: 'manual' }));
      return response.headers.get('location');
    },
  };
}
