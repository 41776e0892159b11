// Every way in which a client's or a provider's text reaches a parser or a pattern of this package.
import { createServer } from 'node:http';
import { createHTTPHandler } from '@trpc/server/adapters/standalone';
import { sqlStore } from 'trpc-essentials/sql';
import { githubVerifier, oauthVerifier } from 'trpc-essentials/verifiers';
import { onTestFinished } from 'vitest';
import { signInErrorOf } from '../../client/redirect/error.js';
import { checkReturnTo } from '../../client/redirect/sign-in.js';
import { readLogins, readLogouts, readStored } from '../../client/session/stored.js';
import { networkOf } from '../../src/common/network.js';
import { quote } from '../../src/common/quote.js';
import { HttpRequest } from '../../src/core/http.js';
import { scrubError } from '../../src/core/scrub.js';
import { readJar } from '../../src/features/cookies/jar.js';
import { checkCookie } from '../../src/features/cookies/options.js';
import { explainDatabaseError } from '../../src/features/database-errors/explain.js';
import { readAddress } from '../../src/features/email/address.js';
import { compileRules } from '../../src/features/rules/patterns.js';
import { isPageVisit } from '../../src/frameworks/next/page-visit.js';
import * as protocol from '../../src/protocol.js';
import { profileOf } from '../../src/providers/shared/profile.js';
import { readJwt, whyNoJwt } from '../../src/providers/shared/token-type.js';
import { reasonIf } from '../../src/stores/shared/errors.js';
import { createApp } from './app.js';
import { emptyDatabase } from './database.js';
import { testProvider } from './provider.js';
import { APP_URL, callbackFor, verifierFor } from './redirect.js';

const base64 = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
const jwtWith = (header, claims) => `${base64(header)}.${base64(claims)}.c2ln`;
const [rule] = compileRules({ '**.a.**.a.*.b': { roles: ['admin'] } });

function returnToOrCode(text) {
  try {
    return checkReturnTo(`/${text}`);
  } catch (error) {
    if (error.code !== 'BAD_RETURN_TO') throw error;
    return error.code;
  }
}

/** Functions of one text, which return what they have read. */
export const PARSERS = {
  'a Bearer header': (text) => protocol.readBearer(`Bearer ${text}`),
  'a marker': (text) => protocol.readMarker(`cookie.${text}`),
  'the header of a request in cookie mode': protocol.readCookieState,
  'the header of a response': protocol.readSessionHeader,
  "an error's message": (message) => signInErrorOf({ message }).code,
  'a landing URL': (text) => protocol.readLanding(`/#essentials-attempt=${text}`),
  returnTo: returnToOrCode,
  'a stored token': (text) => [readStored(text, 'cookie'), readStored(`a.${text}.a`, 'bearer')],
  'a stored list': (text) => [readLogins(text), readLogouts(text)],
  'cookies and a host': (text) => {
    const request = new HttpRequest({ headers: { cookie: text, host: text } });
    return [...readJar(checkCookie({}), request).sessions.keys()];
  },
  'an e-mail address': (text) => [
    readAddress(text),
    readAddress(`${text}@example.com`),
    readAddress(`a@${text}`),
  ],
  'an address': (text) => [networkOf(text), networkOf(`[${text}`)],
  "a procedure's path": rule.matches,
  "a page's path": (text) =>
    isPageVisit({ headers: new Headers(), url: `http://localhost/${text}` }),
  'a provider token': (text) => readJwt(text) ?? whyNoJwt(text),
  'a quoted value': (text) => quote([text, text]),
  'a name': (name) => profileOf({ name }, false),
  "someone else's error": (text) => scrubError(new Error(text), [text.slice(0, 40), text]).stack,
  "a database's error": (message) => [
    explainDatabaseError({ message })?.name,
    reasonIf('duplicate', { message })?.length,
  ],
};

/** Node refuses other characters in a header before the package sees them. */
const inHeader = (text) => text.replace(/[^ -~]/g, '?').trim();

/**
 * Serves an app with every feature on, and returns functions that each send one text through a real
 * route. They resolve with the server's response.
 */
export async function serveRoutes() {
  const provider = await testProvider();
  const { issuer, clientId, clientSecret } = provider;
  const store = sqlStore((await emptyDatabase())());
  await store.migrate();
  // Far above Node's own limit, since other runtimes take larger headers.
  const server = createServer({ maxHeaderSize: 2 ** 20 });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}`;

  const quoting = {
    name: 'quoting',
    async verifyToken(token, { nonce, onRefusal }) {
      if (nonce?.startsWith('throw')) throw new Error(`Cannot check ${token} with ${nonce}`);
      onRefusal({ check: token, message: `${nonce} ${token}` });
      return null;
    },
  };
  const plain = oauthVerifier({
    name: 'plain',
    clientId,
    clientSecret,
    authorizationUrl: `${issuer}/authorize`,
    tokenUrl: `${issuer}/token`,
    userUrl: `${issuer}/userinfo`,
    profile: ({ sub, name }) => ({ subject: sub, name }),
  });
  const github = githubVerifier({ clientId, clientSecret, apiUrl: issuer });
  const { auth, router, events } = createApp({
    ...store,
    verifiers: [verifierFor(provider), plain, github, quoting],
    cookie: true,
    rules: { 'admin.**': { roles: ['admin'] }, '**.who': { refresh: false } },
    redirect: { callbackUrl: `${url}/callback`, appUrls: [APP_URL] },
  });
  auth.assertSecured(router);
  const trpc = createHTTPHandler({ router, createContext: auth.createContext });
  server.on('request', (req, res) =>
    (req.url.startsWith('/callback') ? auth.callback : trpc)(req, res),
  );

  const get = (path, headers) => fetch(`${url}/${path}`, { headers, redirect: 'manual' });
  const post = (path, input, headers) =>
    fetch(`${url}/${path}`, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...headers },
      body: JSON.stringify(input),
    });
  const login = (token, nonce) => post('auth.login', { token, nonce });

  /** Walks through a redirect with changed parameters, and redeems its result if there is one. */
  async function redirectWith(params, { name = 'test', answer } = {}) {
    const { data } = (await (await post('auth.startSignIn', { provider: name })).json()).result;
    const callback = await callbackFor(data.url);
    const body = new URLSearchParams({ ...Object.fromEntries(callback.searchParams), ...params });
    const landed = await fetch(callback, { method: 'POST', body, redirect: 'manual' });
    const { result } = protocol.readLanding(landed.headers.get('location'));
    if (!result) return landed;
    if (answer) provider.answerNext(answer);
    return login(result, data.secret);
  }

  const { token } = (await (await login(await provider.mint({ sub: 'ann' }))).json()).result.data;
  const claimsOf = (text) => ({ iss: issuer, aud: text, typ: text, scope: text });
  const routes = {
    'a session token': (text) => get('hello', { authorization: inHeader(`Bearer ${text}`) }),
    cookies: (text) => get('hello', { cookie: inHeader(text), 'essentials-session': 'cookie' }),
    'a marker': (text) => get('hello', { 'essentials-session': inHeader(`cookie.${text}`) }),
    'a logout': (text) => post('auth.logout', { token: text }),
    'a renewal': (text) =>
      post('auth.refresh', { after: text }, { authorization: `Bearer ${token}` }),
    'a provider token': (text) => login(text),
    'a nonce': (text) => login('x', text),
    "a verifier's error": (text) => login(text, `throw ${text.slice(1)}`),
    "an ID token's claims": (text) => login(jwtWith({ alg: 'RS256', kid: text }, claimsOf(text))),
    'a sealed result': (text) => login(protocol.SEALED_PREFIX + text),
    "a person's name and address": async (text) => {
      const person = { sub: crypto.randomUUID(), name: text, email: text, picture: text };
      return login(await provider.mint(person));
    },
    'the start of a redirect': (text) =>
      post('auth.startSignIn', { provider: 'test', appUrl: text }),
    "an attempt's extras": (text) =>
      post('auth.startSignIn', { provider: 'test', params: { [text]: text }, scopes: [text] }),
    'the start of a logout': (text) =>
      post(
        'auth.startSignOut',
        { hint: text },
        { authorization: `Bearer ${token}`, 'x-forwarded-host': inHeader(text) },
      ),
    'a sign-in with no script': (text) =>
      auth.signIn(new Request(url, { headers: { origin: inHeader(text) } }), {
        provider: 'test',
        returnTo: `/${text}`,
      }),
    'a forwarded result': (text) =>
      get(
        `callback/test?${new URLSearchParams({ 'essentials-result': protocol.SEALED_PREFIX + text })}`,
      ),
    "the callback's path": (text) => get(`callback/x${encodeURIComponent(text.toWellFormed())}`),
    state: (text) => redirectWith({ state: protocol.SEALED_PREFIX + text }),
    code: (text) => redirectWith({ code: inHeader(text) }),
    iss: (text) => redirectWith({ iss: inHeader(text) }, { name: 'plain' }),
    "the callback's error": (text) => redirectWith({ error: text, error_description: text }),
    "a provider's error": (text) => {
      const answer = { status: 400, body: { error: text || 'x', error_description: text } };
      return redirectWith({}, { answer });
    },
    "a provider's tokens": (text) => {
      const answer = { body: { access_token: text, scope: text, id_token: text } };
      return redirectWith({}, { name: 'plain', answer });
    },
  };
  return { routes, events };
}
