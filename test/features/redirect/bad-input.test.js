import fc from 'fast-check';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { people } from '../../support/app.js';
import { browserFetch, codeOf, request } from '../../support/clients.js';
import { testProvider, watchWarnings } from '../../support/provider.js';
import {
  APP_URL,
  callbackFor,
  device,
  exchangesAt,
  failedChecks,
  failureOf,
  locationOf,
  NATIVE_URL,
  redirectApp,
  verifierFor,
} from '../../support/redirect.js';

beforeEach(() => void watchWarnings());

const later = (minutes) => vi.setSystemTime(Date.now() + minutes * 60_000);
const resultIn = (url) => url.split('&result=')[1];
const secretOf = ({ storage }, url) =>
  JSON.parse(storage.getItem(`trpc-essentials.token.sign-in.${url.match(/attempt=([\w-]+)/)[1]}`))
    .secret;
const logins = ({ events }) => events.filter(({ type }) => type === 'login');
const alter = (text, at) => text.slice(0, at) + (text[at] === 'A' ? 'B' : 'A') + text.slice(at + 1);

describe('an answer at the callback', () => {
  const set = (params) => (url) => {
    for (const [name, value] of Object.entries(params)) {
      if (value === undefined) url.searchParams.delete(name);
      else url.searchParams.set(name, value);
    }
  };
  const error = (name) => set({ code: undefined, error: name, error_description: '<script>' });

  test.each([
    ['a denial', error('access_denied'), 'ACCESS_DENIED', 'consent'],
    ['a denial beside a code', set({ error: 'access_denied' }), 'ACCESS_DENIED', 'consent'],
    ['an outage', error('temporarily_unavailable'), 'SERVICE_UNAVAILABLE', 'provider'],
    ['a wrong scope', error('invalid_scope'), 'PROVIDER_ERROR', 'provider'],
    ['markup as its error', error('<script>alert(1)</script>'), 'PROVIDER_ERROR', 'provider'],
    ['no state', set({ state: undefined }), 'ATTEMPT_INVALID', 'state'],
    ['a state of its own', set({ state: '<script>' }), 'ATTEMPT_INVALID', 'state'],
    ['no code', set({ code: undefined }), 'ATTEMPT_INVALID', 'format'],
    ['two codes', (url) => url.searchParams.append('code', 'x'), 'ATTEMPT_INVALID', 'format'],
    ['a huge code', set({ code: 'x'.repeat(5000) }), 'ATTEMPT_INVALID', 'format'],
    ['a line end in its code', set({ code: 'a\r\nb' }), 'ATTEMPT_INVALID', 'format'],
    ['another issuer', set({ iss: 'https://id.example.com' }), 'ATTEMPT_INVALID', 'iss'],
    ['no issuer, though one was promised', set({ iss: undefined }), 'ATTEMPT_INVALID', 'iss'],
    [
      "another provider's path",
      (url) => (url.pathname = '/callback/other'),
      'ATTEMPT_INVALID',
      'state',
    ],
    ['a malformed path', (url) => (url.pathname = '/callback/%E0%'), 'ATTEMPT_INVALID', 'state'],
    ['a delay of 15 minutes', () => later(15), 'ATTEMPT_EXPIRED', 'time'],
  ])('with %s ends at the app, and no code is exchanged', async (_, change, failure, check) => {
    const site = await redirectApp();
    const { start, finish, tokens } = device(site);
    const callback = await callbackFor(await start());
    change(callback);
    const response = await fetch(callback, { redirect: 'manual' });
    const landing = response.headers.get('location');
    expect([response.status, await response.text()]).toEqual([303, '']);
    expect(landing).toMatch(/^https:\/\/app\.example\.com\/signed-in#[\w=&.-]+$/);
    const thrown = await finish(landing).catch((error) => error);
    expect([thrown.code, thrown.message.includes('<')]).toEqual([failure, false]);
    expect([failedChecks(site), exchangesAt(site.provider), await tokens.get()]).toEqual([
      [check],
      [],
      null,
    ]);
  });

  test('that shows a wrong setting is printed in production too', async () => {
    const callback = await callbackFor(await device(await redirectApp()).start());
    vi.stubEnv('NODE_ENV', 'production');
    error('invalid_scope')(callback);
    await locationOf(callback);
    expect(console.warn.mock.calls).toEqual([
      [expect.stringContaining('"test" has come back with the error invalid_scope')],
    ]);
  });

  test('that fails goes to the app URL of its attempt, if that is still listed', async () => {
    const site = await redirectApp();
    const { start } = device(site);
    const callback = await callbackFor(await start({ appUrl: NATIVE_URL }));
    later(20);
    expect(await locationOf(callback)).toMatch(/^myapp:\/\/signed-in#.*error=ATTEMPT_EXPIRED$/);
    later(-20);
    site.become({ redirect: { callbackUrl: site.callbackUrl, appUrls: [APP_URL] } });
    expect(await locationOf(callback)).toMatch(/^https:\/\/app.*error=ATTEMPT_INVALID$/);
  });

  test('is refused wherever its state is altered', async () => {
    const site = await redirectApp();
    const callback = await callbackFor(await device(site).start());
    const state = callback.searchParams.get('state');
    // The last character of each part has spare bits, so those come first.
    const ends = [...`${state}.`.matchAll(/\./g)].map(({ index }) => index - 1);
    const nextChar = (at) =>
      state.slice(0, at) + String.fromCharCode(state.charCodeAt(at) + 1) + state.slice(at + 1);
    const spread = fc.sample(fc.nat(state.length - 1), { seed: 1, numRuns: 30 });
    for (const altered of [
      ...ends.map(nextChar),
      ...spread.map((at) => alter(state, at)),
      `${state}A`,
    ]) {
      callback.searchParams.set('state', altered);
      const response = await site.auth.callback(new Request(callback));
      expect(response.headers.get('location')).toBe(
        `${APP_URL}#essentials-attempt=&error=ATTEMPT_INVALID`,
      );
    }
  });

  test('of any content leads to the app and nowhere else', async () => {
    const site = await redirectApp();
    const state = new URL(await device(site).start()).searchParams.get('state');
    const name = fc.constantFrom(
      'code',
      'iss',
      'error',
      'error_description',
      'user',
      'state',
      'returnTo',
    );
    const fields = fc.array(fc.tuple(name, fc.oneof(fc.string({ unit: 'binary' }), fc.webUrl())));
    const check = async (pairs, hasState, isPost) => {
      const params = new URLSearchParams(hasState ? [['state', state], ...pairs] : pairs);
      const url = `${site.callbackUrl}/test`;
      const asked = isPost
        ? new Request(url, { method: 'POST', body: params })
        : new Request(`${url}?${params}`);
      const { status, headers } = await site.auth.callback(asked);
      expect([status, headers.get('location').replace(/#[\w=&.-]+$/, '')]).toEqual([303, APP_URL]);
    };
    await fc.assert(fc.asyncProperty(fields, fc.boolean(), fc.boolean(), check), { seed: 1 });
  });

  test("is of no use to another app, even one with this app's secret", async () => {
    const [site, other] = [await redirectApp(), await redirectApp()];
    const { search } = await callbackFor(await device(site).start());
    expect(await locationOf(`${other.callbackUrl}/test${search}`)).toContain(
      'error=ATTEMPT_INVALID',
    );
  });
});

describe('a result', () => {
  test('counts once, on any instance', async () => {
    const site = await redirectApp();
    const ann = device(site);
    const callback = await callbackFor(await ann.start());
    const [url, again] = [await locationOf(callback), await locationOf(callback)];
    const nonce = secretOf(ann, url);
    await ann.finish(url);
    expect(await failureOf(ann.finish(url))).toBe('ATTEMPT_INVALID');
    site.become();
    for (const token of [url, again].map(resultIn)) {
      const { status, message } = await request(site, 'auth.login', { input: { token, nonce } });
      expect([status, message]).toEqual([401, expect.stringMatching(/\[ATTEMPT_INVALID\]$/)]);
    }
    expect([failedChecks(site), logins(site)]).toEqual([['code', 'code'], []]);
  });

  test("is useless without its attempt's secret", async () => {
    const site = await redirectApp();
    const [ann, bob] = [device(site), device(site)];
    const [hers, his] = [await ann.land('ann'), await bob.land('bob')];
    expect(await failureOf(bob.finish(hers))).toBe('ATTEMPT_INVALID');
    expect(await codeOf(bob.trpc.auth.login.mutate({ token: resultIn(hers) }))).toBe(
      'UNAUTHORIZED',
    );
    expect(await failureOf(bob.finish(his.replace(resultIn(his), resultIn(hers))))).toBe(
      'ATTEMPT_INVALID',
    );
    expect([failedChecks(site), exchangesAt(site.provider)]).toEqual([['client', 'client'], []]);
    expect(await failureOf(ann.finish(hers))).toBe('OK');
  });

  test("with another attempt's code is refused", async () => {
    const site = await redirectApp();
    const bob = device(site);
    const hers = await callbackFor(await device(site).start(), 'ann');
    const his = await callbackFor(await bob.start(), 'bob');
    his.searchParams.set('code', hers.searchParams.get('code'));
    expect(await failureOf(bob.finish(await locationOf(his)))).toBe('ATTEMPT_INVALID');
    expect([failedChecks(site), logins(site)]).toEqual([['code'], []]);
  });

  test('is refused when it is altered, cut short or five minutes old', async () => {
    const { land, finish } = device(await redirectApp());
    const urls = [await land(), await land(), await land(), await land()];
    expect(await failureOf(finish(alter(urls[0], urls[0].length - 100)))).toBe('ATTEMPT_INVALID');
    expect(await failureOf(finish(urls[1].slice(0, -30)))).toBe('ATTEMPT_INVALID');
    expect(await failureOf(finish(urls[2].replace(/&.*/, '&error=<b>')))).toBe('ATTEMPT_INVALID');
    later(5);
    expect(await failureOf(finish(urls[3]))).toBe('ATTEMPT_EXPIRED');
  });

  test('of a link logs nobody in, and that of a login links nothing', async () => {
    const site = await redirectApp();
    const ann = device(site);
    await ann.signIn('ann');
    for (const [link, procedure] of [
      [true, 'login'],
      [false, 'link'],
    ]) {
      const url = await ann.land('bob', { link });
      const input = { token: resultIn(url), nonce: secretOf(ann, url) };
      expect(await codeOf(ann.trpc.auth[procedure].mutate(input))).toBe('UNAUTHORIZED');
    }
    expect(failedChecks(site)).toEqual(['client', 'client']);
  });

  test('and a state pass for nothing else, and reach no verifier', async () => {
    const provider = await testProvider();
    const spy = people();
    const verifyToken = vi.spyOn(spy, 'verifyToken');
    const site = await redirectApp({ provider, verifiers: [spy, verifierFor(provider)] });
    const ann = device(site);
    const callback = await callbackFor(await ann.start());
    const url = await locationOf(callback);
    const [state, result] = [callback.searchParams.get('state'), resultIn(url)];
    const { token } = await site.login('ann');
    verifyToken.mockClear();

    for (const sealed of [state, result])
      expect((await request(site, 'hello', { token: sealed })).status).toBe(401);
    const input = { token: state, nonce: secretOf(ann, url) };
    expect(await codeOf(ann.trpc.auth.login.mutate(input))).toBe('UNAUTHORIZED');
    for (const other of [result, token]) {
      callback.searchParams.set('state', other);
      expect(await locationOf(callback)).toContain('error=ATTEMPT_INVALID');
    }
    expect(verifyToken).not.toHaveBeenCalled();
  });
});

describe("a result that a browser brings to the callback's own origin", () => {
  async function setUp(more) {
    const site = await redirectApp({
      redirect: (url) => ({ appUrls: [`${url}/in`, APP_URL], ...more }),
    });
    const browser = browserFetch();
    const navigation = { redirect: 'manual', headers: { 'sec-fetch-dest': 'document' } };
    const walk = async (url) =>
      (await browser(await callbackFor(url), navigation)).headers.get('location');
    return { site, browser, walk };
  }

  test('counts only in that browser, even for whoever began the attempt', async () => {
    const { site, browser, walk } = await setUp();
    const stranger = device(site);
    expect(await failureOf(stranger.finish(await walk(await stranger.start())))).toBe(
      'ATTEMPT_INVALID',
    );
    expect(site.events[0].checks[0].message).toContain('lacks the cookie');
    const ann = device(site, { fetch: browser });
    expect(await failureOf(ann.finish(await walk(await ann.start())))).toBe('OK');
  });

  test('leaves five cookies at most', async () => {
    const { site, browser, walk } = await setUp();
    const { start } = device(site);
    for (let i = 0; i < 7; i++) await walk(await start());
    expect(browser.jar.size).toBe(5);
  });

  test.each([
    ['with tieToBrowser: false', { tieToBrowser: false }, undefined],
    ['on another origin', {}, APP_URL],
  ])('needs no cookie %s', async (_, options, appUrl) => {
    const { site, browser, walk } = await setUp(options);
    const { start, finish } = device(site);
    expect([
      await failureOf(finish(await walk(await start({ appUrl })))),
      browser.jar.size,
    ]).toEqual(['OK', 0]);
  });
});

describe('a target outside the app', () => {
  test.each([
    '//example.com',
    '/\\example.com',
    '/\t/example.com',
    '/\n/example.com',
    '/.//example.com',
    '/a/..//example.com',
    ' //example.com',
    'https://example.com/inbox',
    'https://app.example.com.example.org/',
    'https://app.example.com@example.org/',
    'https://app.example.com//example.org',
    'javascript:alert(1)',
    'http://[',
    'inbox',
    '',
    ['/inbox'],
  ])('is refused as returnTo: %j', async (returnTo) => {
    vi.stubGlobal('location', new URL(APP_URL));
    const { start } = device({ url: 'http://127.0.0.1:1' });
    expect(await failureOf(start({ returnTo }))).toBe('BAD_RETURN_TO');
  });

  test("is told from a whole URL on the page's own origin", async () => {
    const { signIn } = device(await redirectApp());
    vi.stubGlobal('location', new URL(APP_URL));
    const returnTo = 'https://app.example.com/find?q=https://example.com';
    expect((await signIn('ann', { returnTo })).returnTo).toBe('/find?q=https://example.com');
  });

  test('is refused as appUrl', async () => {
    const { start } = device(await redirectApp());
    const others = [
      `${APP_URL}/more`,
      `${APP_URL}?to=1`,
      `${APP_URL}#`,
      `${APP_URL}.example.org`,
      'https://app.example.com',
      '//example.com',
      'http://[',
      'myapp://other',
      '',
      7,
    ];
    for (const appUrl of others) expect(await failureOf(start({ appUrl }))).toBe('BAD_REQUEST');
  });

  test("is never learnt from a request's headers", async () => {
    const site = await redirectApp();
    const headers = {
      host: 'example.org',
      'x-forwarded-host': 'example.org',
      origin: 'https://example.org',
    };
    const caller = site.router.createCaller(await site.auth.createContext({ headers }));
    const { url } = await caller.auth.startSignIn({ provider: 'test' });
    expect(new URL(url).searchParams.get('redirect_uri')).toBe(`${site.callbackUrl}/test`);
    const { search } = await callbackFor(url);
    const response = await site.auth.callback(
      new Request(`https://example.org/callback/test${search}`, { headers }),
    );
    expect(response.headers.get('location').split('#')[0]).toBe(APP_URL);
  });
});

test('a start with input of any shape is a bad request', async () => {
  const site = await redirectApp();
  for (const input of [null, 'test', [], {}, { provider: ['test'] }, { provider: '<b>' }]) {
    const { status, message } = await request(site, 'auth.startSignIn', { input });
    expect([status, message.includes('<')]).toEqual([400, false]);
  }
});

describe("a provider's answer to the code", () => {
  const error = (status, error) => ({ status, body: { error } });
  const tokens = { access_token: 'the-access-token', token_type: 'Bearer' };

  test.each([
    [{ status: 503, body: '<h1>Down</h1>' }, 'outage', 'status 503'],
    [{ body: '<h1>Sign in to the proxy</h1>' }, 'outage', 'sent no JSON'],
    [
      { status: 302, headers: { location: '/elsewhere' }, body: '' },
      'outage',
      'no redirect is followed',
    ],
    [{ body: { ...tokens, padding: 'x'.repeat(300_000) } }, 'outage', 'more than'],
    [{ body: null }, 'outage', 'no usable tokens'],
    [{ body: { ...tokens, token_type: 'mac' } }, 'outage', 'no usable tokens'],
    [error(400, 'temporarily_unavailable'), 'outage', 'temporarily_unavailable'],
    [error(401, 'invalid_client'), 'mistake', "Check the client's ID, its secret"],
    [{ body: tokens }, 'mistake', 'sent no ID token'],
  ])('%# is told to the operator, and is an outage to the client', async (answer, type, words) => {
    const site = await redirectApp();
    const { land, finish } = device(site);
    const url = await land();
    site.provider.answerNext(answer);
    expect(await failureOf(finish(url))).toBe('SERVICE_UNAVAILABLE');
    expect(site.events).toMatchObject([
      { type, source: 'test', error: { message: expect.stringContaining(words) } },
    ]);
    expect(site.events[0].error.stack).not.toContain('the-access-token');
  });

  test('that quotes the code or the secret is stripped of them', async () => {
    const site = await redirectApp();
    const { start, finish } = device(site);
    const callback = await callbackFor(await start());
    const error_description = `No ${callback.searchParams.get('code')} for ${site.provider.clientSecret}`;
    site.provider.answerNext({ status: 400, body: { error: 'invalid_grant', error_description } });
    expect(await failureOf(finish(await locationOf(callback)))).toBe('ATTEMPT_INVALID');
    expect(site.events[0].checks[0].message).toContain('No [removed] for [removed]');
  });

  test.each([
    ['another nonce', { nonce: 'f'.repeat(64) }, 'ATTEMPT_INVALID', 'nonce'],
    ['no nonce', { nonce: undefined }, 'ATTEMPT_INVALID', 'nonce'],
    ["the app's other client ID", { aud: 'ios' }, 'NOT_ACCEPTED', 'audience'],
    ['another issuer', { iss: 'https://id.example.com' }, 'NOT_ACCEPTED', 'issuer'],
    ['a login older than max_age', { auth_time: 1 }, 'NOT_ACCEPTED', 'time'],
    ['no time of login, under max_age', { auth_time: undefined }, 'NOT_ACCEPTED', 'time'],
  ])('with an ID token that has %s is refused', async (_, claims, failure, check) => {
    const provider = await testProvider();
    const verifiers = [
      verifierFor(provider, { clientIds: [provider.clientId, 'ios'], params: { max_age: '0' } }),
    ];
    const site = await redirectApp({ provider, verifiers });
    const { signIn } = device(site);
    expect([await failureOf(signIn({ sub: 'ann', ...claims })), failedChecks(site)]).toEqual([
      failure,
      [check],
    ]);
    expect(await failureOf(signIn())).toBe('OK');
  });

  test("with an ID token under someone else's key is refused", async () => {
    const site = await redirectApp();
    const { start, finish } = device(site);
    const url = await start();
    const claims = { iss: site.provider.issuer, nonce: new URL(url).searchParams.get('nonce') };
    const id_token = await (await testProvider()).mint(claims, { kid: undefined });
    site.provider.answerNext({ body: { ...tokens, id_token } });
    expect(await failureOf(finish(await site.provider.signIn(url)))).toBe('NOT_ACCEPTED');
    expect(failedChecks(site)).toEqual(['signature']);
  });
});

test('a provider that is down is asked once in five seconds, however many begin', async () => {
  const site = await redirectApp();
  const { start } = device(site);
  site.provider.answerNext({ status: 503 });
  for (let i = 0; i < 3; i++) expect(await failureOf(start())).toBe('SERVICE_UNAVAILABLE');
  expect(site.provider.requests).toHaveLength(1);
  later(1);
  expect(await failureOf(start())).toBe('OK');
});

test('discovery cannot lead to a script or to plain HTTP', async () => {
  const site = await redirectApp();
  const { issuer } = site.provider;
  const usual = {
    issuer,
    authorization_endpoint: `${issuer}/authorize`,
    token_endpoint: `${issuer}/token`,
  };
  for (const bad of [
    { authorization_endpoint: 'javascript:alert(1)' },
    { token_endpoint: 'http://id.example.com/' },
  ]) {
    site.become().provider.answerNext({ body: { ...usual, ...bad } });
    expect(await failureOf(device(site).start())).toBe('SERVICE_UNAVAILABLE');
    expect(site.events[0].error.message).toContain(`\`${Object.keys(bad)}\``);
  }
});
