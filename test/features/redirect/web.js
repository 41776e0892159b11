// Several deployments under host names of their own, and a browser with a cookie jar for each host. Requests
// to those hosts stay in this process. test/browser/redirect.test.js has a real browser.

import { fetchRequestHandler } from '@trpc/server/adapters/fetch';
import { createApp } from '../../support/app.js';
import { browserFetch } from '../../support/clients.js';
import { testProvider } from '../../support/provider.js';
import { callbackFor, device, verifierFor } from '../../support/redirect.js';

export const SITE = 'https://example.com';
export const LANDING = `${SITE}/signed-in`;

const PAGE_LOAD = { 'sec-fetch-dest': 'document', 'sec-fetch-site': 'cross-site' };

/** Every deployment has the callback of `SITE`, and serves `auth.signIn` at /sign-in. */
export async function createWeb() {
  const provider = await testProvider();
  const apps = new Map();

  function deploy(origins, { redirect, verifier, ...options } = {}) {
    const app = createApp({
      cookie: true,
      verifiers: [verifierFor(provider, verifier)],
      redirect: { callbackUrl: `${SITE}/callback`, appUrls: [LANDING], ...redirect },
      ...options,
    });
    for (const origin of [origins].flat()) apps.set(origin, app);
    return app;
  }

  async function serve(url, init) {
    const req = new Request(url, init);
    const { origin, pathname, searchParams } = new URL(url);
    const { auth, router } = apps.get(origin);
    if (pathname.startsWith('/callback')) return auth.callback(req);
    if (pathname === '/sign-in') {
      return auth.signIn(req, { provider: 'test', ...Object.fromEntries(searchParams) });
    }
    return fetchRequestHandler({ endpoint: '/', req, router, createContext: auth.createContext });
  }

  function newBrowser() {
    const jars = new Map();
    function jarOf(url) {
      const { origin } = new URL(url);
      if (!jars.has(origin)) jars.set(origin, browserFetch(serve));
      return jars.get(origin);
    }
    const load = (url, headers, init) =>
      jarOf(url)(url, { ...init, headers: { ...PAGE_LOAD, ...headers } });
    const isOurs = (url) =>
      apps.has(new URL(url).origin) && /^\/(callback|sign-in)/.test(new URL(url).pathname);

    /** Follows our own redirects. Returns the first other URL, or the response that is no redirect. */
    async function follow(url, headers) {
      if (!isOurs(url)) return url;
      const response = await load(url, headers);
      return response.status === 303 ? follow(response.headers.get('location'), headers) : response;
    }

    /** Picks a person at the provider. A POST from there has no cookies, as with Apple. */
    async function consent(providerUrl, { person = 'ann', byPost = false } = {}) {
      const callback = await callbackFor(providerUrl, person);
      if (!byPost) return follow(callback.href);
      const headers = { ...PAGE_LOAD, origin: provider.issuer };
      const init = { method: 'POST', body: callback.searchParams, headers };
      const response = await serve(callback.origin + callback.pathname, init);
      return follow(response.headers.get('location'), { origin: 'null' });
    }

    /** A page on `origin`, whose tRPC client calls `api`. */
    function page(origin, { api = origin, ...options } = {}) {
      const site = api === origin ? 'same-origin' : 'same-site';
      const sent = { origin, 'sec-fetch-dest': 'empty', 'sec-fetch-site': site };
      const fetch = (url, init) =>
        jarOf(url)(url, { ...init, headers: { ...init.headers, ...sent } });
      const client = device({ url: api }, { fetch, ...options });
      const leave = async (more) => follow(await client.start(more), { referer: `${origin}/` });
      const signIn = async (how) => client.finish(await consent(await leave(), how));
      return { ...client, leave, signIn };
    }

    async function userAt(origin) {
      const headers = { host: new URL(origin).host, ...jarOf(origin).cookieHeader() };
      return (await apps.get(origin).auth.authenticate(headers))?.firstName ?? null;
    }

    return {
      load,
      follow,
      consent,
      page,
      userAt,
      cookiesAt: (origin) => [...jarOf(origin).jar.keys()],
    };
  }

  return { provider, deploy, newBrowser };
}
