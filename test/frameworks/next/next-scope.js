// Runs code inside Next.js's own request storage, with no build. test/browser/t3.test.js has the real servers.
import 'next/dist/server/node-environment-baseline.js';
import { fetchRequestHandler } from '@trpc/server/adapters/fetch';
import { workAsyncStorage } from 'next/dist/server/app-render/work-async-storage.external.js';
import { workUnitAsyncStorage } from 'next/dist/server/app-render/work-unit-async-storage.external.js';
import {
  createRequestStoreForAPI,
  synchronizeMutableCookies,
} from 'next/dist/server/async-storage/request-store.js';
import { withNext } from 'trpc-essentials/next';
import { onTestFinished, vi } from 'vitest';
import { createApp } from '../../support/app.js';
import { browserFetch } from '../../support/clients.js';

export const ORIGIN = 'http://localhost:3000';

/** Gives the outcome of `work`, and the cookies that it had written when it ended. */
async function inScope(phase, request, work) {
  let written = [];
  const store = createRequestStoreForAPI(request, new URL(request.url), {}, (lines) => {
    written = lines;
  });
  store.phase = phase;
  const startRender = () => {
    synchronizeMutableCookies(store);
    store.phase = 'render';
  };
  const [outcome] = await Promise.allSettled([
    workAsyncStorage.run({ route: '/' }, () => workUnitAsyncStorage.run(store, work, startRender)),
  ]);
  return { outcome, written };
}

/** An app on Next.js, and a browser that keeps its cookies. */
export function createNextApp(options) {
  const app = createApp({ cookie: true, ...options });
  const next = withNext(app.auth);
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const browser = browserFetch((url, { serve, ...init }) => {
    const request = new Request(url, init);
    if (!request.headers.has('host')) request.headers.set('host', new URL(url).host);
    return serve(request);
  });
  /** The `Set-Cookie` lines of the last request. */
  const written = [];

  async function run(phase, headers, work) {
    let outcome;
    async function serve(request) {
      const ran = await inScope(phase, request, async (startRender) => {
        const ctx = await next.createContext();
        return work({ ctx, trpc: app.router.createCaller(ctx), startRender });
      });
      outcome = ran.outcome;
      written.splice(0, Infinity, ...ran.written);
      return new Response(null, { headers: written.map((line) => ['set-cookie', line]) });
    }
    await browser(ORIGIN, { headers, serve });
    if (outcome.status === 'rejected') throw outcome.reason;
    return outcome.value;
  }

  /** A `fetch` for a tRPC client, which reaches a route handler with that context factory. */
  const routeWith = (createContext) => (url, init) =>
    browser(url, {
      ...init,
      async serve(req) {
        const { outcome, written } = await inScope('action', req, () =>
          fetchRequestHandler({ endpoint: '/', req, router: app.router, createContext }),
        );
        for (const line of written) outcome.value.headers.append('set-cookie', line);
        return outcome.value;
      },
    });

  return {
    ...app,
    ...next,
    browser,
    written,
    routeWith,
    warnings: () => warn.mock.calls.map(([message]) => message),
    render: (work, headers) => run('render', headers, work),
    route: (work, headers) => run('action', headers, work),
    action: (work, headers) => run('action', { 'next-action': 'id', ...headers }, work),
    /** Sends a request through the proxy, and gives its response. */
    visit: (path = '/', headers = {}, own = undefined) =>
      browser(ORIGIN + path, { headers, serve: (request) => next.proxy(request, own) }),
  };
}

export const logIn =
  (token) =>
  ({ trpc }) =>
    trpc.auth.login({ token });
export const logOut = ({ trpc }) => trpc.auth.logout();
export const who = ({ trpc }) => trpc.who();
