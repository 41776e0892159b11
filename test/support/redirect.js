import { createHTTPHandler } from '@trpc/server/adapters/standalone';
import { createTokenStore, finishSignIn, startSignIn, startSignOut } from 'trpc-essentials/client';
import { oidcVerifier } from 'trpc-essentials/verifiers';
import { createApp } from './app.js';
import { connect, mapStorage } from './clients.js';
import { testProvider } from './provider.js';
import { listen } from './servers.js';

export const APP_URL = 'https://app.example.com/signed-in';
export const NATIVE_URL = 'myapp://signed-in';

export const verifierFor = ({ issuer, clientId, clientSecret }, options) =>
  oidcVerifier({ name: 'test', issuer, clientIds: [clientId], clientSecret, ...options });

/**
 * Serves an app with its callback at /callback. By default its verifiers are `test` and `other`, both
 * of one test provider. `become` puts another instance behind the same address.
 */
export async function redirectApp({ provider: given, redirect, ...options } = {}) {
  const provider = given ?? (options.verifiers ? undefined : await testProvider());
  let handle;
  const { url } = await listen((req, res) => handle(req, res));
  const site = { url, provider, callbackUrl: `${url}/callback` };
  site.become = (more) => {
    const app = createApp({
      verifiers: provider && [verifierFor(provider), verifierFor(provider, { name: 'other' })],
      redirect: {
        callbackUrl: site.callbackUrl,
        appUrls: [APP_URL, NATIVE_URL],
        ...redirect?.(url),
      },
      ...options,
      ...more,
    });
    const { router, auth } = app;
    const trpc = createHTTPHandler({ router, createContext: auth.createContext });
    handle = (req, res) => (req.url.startsWith('/callback') ? auth.callback : trpc)(req, res);
    return Object.assign(site, app);
  };
  return site.become();
}

/** A client with its own storage, unless it is given one. */
export function device(site, { storage = mapStorage(), cookie, ...options } = {}) {
  const { trpc, tokens } = connect(site, {
    tokens: createTokenStore({ storage, cookie }),
    ...options,
  });
  const shared = { client: trpc.auth, tokens };
  const start = (more) => startSignIn({ ...shared, provider: 'test', ...more });
  const finish = (url) => finishSignIn({ ...shared, url });
  const land = async (person, more) => site.provider.signIn(await start(more), person);
  const signIn = async (person, more) => finish(await land(person, more));
  const signOut = (more) => startSignOut({ ...shared, ...more });
  return { trpc, tokens, storage, start, finish, land, signIn, signOut };
}

/** The code of the `SignInError` with which a promise rejects. */
export const failureOf = (promise) =>
  promise.then(
    () => 'OK',
    (error) => (error.name === 'SignInError' ? error.code : error),
  );

/** Where a response sends the browser. */
export const locationOf = async (url, init) =>
  (await fetch(url, { redirect: 'manual', ...init })).headers.get('location');

/** Picks a person on the test provider's page, and gives the callback's URL without opening it. */
export const callbackFor = async (url, sub = 'ann') =>
  new URL(await locationOf(url, { method: 'POST', body: new URLSearchParams({ sub }) }));

export const exchangesAt = (provider) => provider.requests.filter(({ path }) => path === '/token');

/** The names of the checks that have failed so far. */
export const failedChecks = ({ events }) =>
  events.flatMap(({ checks = [] }) => checks.map(({ check }) => check));
