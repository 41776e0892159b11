import fc from 'fast-check';
import { decodeJwt, jwtVerify, SignJWT, UnsecuredJWT } from 'jose';
import { describe, expect, test, vi } from 'vitest';
import { createApp, SECRET } from '../support/app.js';
import { codeOf, request } from '../support/clients.js';
import { advance, HOUR, MINUTE } from '../support/clock.js';
import { serve } from '../support/servers.js';

const OTHER_SECRET = 'another-secret-that-is-also-long-enough';
const bytes = (text) => new TextEncoder().encode(text);
const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
const sign = (claims, header, key = bytes(SECRET)) =>
  new SignJWT(claims)
    .setProtectedHeader({ alg: 'HS256', typ: 'essentials+jwt', ...header })
    .sign(key);
const helloOf = async (options, token) => codeOf((await createApp(options).caller(token)).hello());

test('a token has the documented header and claims', async () => {
  advance();
  const { token, user, expiresAt } = await createApp().login('ann');
  const { payload, protectedHeader } = await jwtVerify(token, bytes(SECRET));
  const now = Math.floor(Date.now() / 1000);
  expect(protectedHeader).toEqual({ alg: 'HS256', typ: 'essentials+jwt' });
  expect(payload).toEqual({
    sub: user.id,
    email: 'ann@example.com',
    first_name: 'ann',
    last_name: null,
    identity_provider: 'mock',
    roles: [],
    sid: expect.stringMatching(/^[\da-f-]{36}$/),
    auth_time: now,
    iat: now,
    exp: now + 1800,
  });
  expect(expiresAt).toBe(payload.exp * 1000);
});

test.each([
  ['missing', 'no token', () => undefined],
  ['malformed', 'one word', () => 'garbage'],
  ['malformed', 'three words', () => 'a.b.c'],
  ['malformed', 'a token over 4 KiB', (claims) => sign({ ...claims, pad: 'x'.repeat(4096) })],
  ['malformed', 'no expiry', (claims) => sign({ ...claims, exp: undefined })],
  ['malformed', 'no session ID', (claims) => sign({ ...claims, sid: undefined })],
  ['malformed', 'roles that are no list', (claims) => sign({ ...claims, roles: 'admin' })],
  ['forged', 'another secret', (claims) => sign(claims, {}, bytes(OTHER_SECRET))],
  ['forged', 'another algorithm', (claims) => sign(claims, { alg: 'HS512' })],
  ['forged', 'another type', (claims) => sign(claims, { typ: 'JWT' })],
  ['forged', 'no type', (claims) => sign(claims, { typ: undefined })],
  ['forged', 'no signature', (claims) => new UnsecuredJWT(claims).encode()],
  ['forged', 'a signature cut off', (_, token) => token.replace(/[^.]+$/, '')],
  ['forged', "another service's audience", (claims) => sign({ ...claims, aud: 'other' })],
  ['forged', 'a start in the future', (claims) => sign({ ...claims, nbf: claims.exp })],
  [
    'forged',
    'a changed payload',
    (claims, token) => token.replace(/\..*\./, `.${encode({ ...claims, roles: ['admin'] })}.`),
  ],
  [
    'forged',
    'a key of its own',
    (claims) =>
      sign(
        claims,
        { jwk: { kty: 'oct', k: Buffer.from(OTHER_SECRET).toString('base64url') } },
        bytes(OTHER_SECRET),
      ),
  ],
  ['expired', 'a past expiry', (claims) => sign({ ...claims, exp: claims.iat })],
  ['expired', 'a login past maxSessionAge', (claims) => sign({ ...claims, auth_time: 1 })],
])('refused as %s: %s', async (reason, _, make) => {
  const app = createApp();
  const server = await serve(app);
  const good = (await app.login('ann')).token;
  const token = await make(decodeJwt(good), good);
  expect(await request(server, 'who', { token })).toMatchObject({
    status: 200,
    data: null,
    token: undefined,
  });
  const refused = await request(server, 'hello', { token });
  expect(refused).toMatchObject({ status: 401, code: 'UNAUTHORIZED', token: undefined });
  expect(refused.message).toContain(reason);
  expect(refused.message).not.toContain('eyJ');
  expect(app.events.at(-1)).toEqual({ type: 'refusal', reason, path: 'hello' });
});

describe('the Authorization header', () => {
  test.each([
    ['bearer TOKEN', 'ann'],
    ['BEARER    TOKEN', 'ann'],
    [' \tBearer TOKEN \t', 'ann'],
    ['BearerTOKEN', null],
    ['TOKEN', null],
    ['Basic TOKEN', null],
    ['Bearer', null],
    ['Bearer TOKEN extra', null],
    ['Bearer TOKEN, Bearer TOKEN', null],
    ['Bearer "TOKEN"', null],
  ])('%j gives %s', async (form, expected) => {
    const app = createApp();
    const authorization = form.replaceAll('TOKEN', (await app.login('ann')).token);
    expect((await request(await serve(app), 'who', { headers: { authorization } })).data).toBe(
      expected,
    );
  });

  test('no value gives an error or a wrong user', async () => {
    const { auth, login } = createApp();
    const { token } = await login('ann');
    // The last character is left alone: base64 gives it spare bits.
    const damaged = fc
      .tuple(fc.nat(token.length - 2), fc.nat(3), fc.string({ unit: 'binary', maxLength: 3 }))
      .map(
        ([at, cut, text]) =>
          token.slice(0, at) + text + token.slice(Math.min(at + cut, token.length - 1)),
      );
    const foreign = fc
      .tuple(fc.jsonValue(), fc.jsonValue())
      .map((parts) => `${parts.map(encode).join('.')}.AAAA`);
    await fc.assert(
      fc.asyncProperty(fc.oneof(damaged, foreign, fc.string({ unit: 'binary' })), async (value) => {
        const user = await auth.authenticate({ authorization: `Bearer ${value}` });
        expect(user?.firstName).toBe(value.trim() === token ? 'ann' : undefined);
      }),
      { seed: 1, numRuns: 1500 },
    );
  });

  test('a query takes no token from its URL', async () => {
    const app = createApp();
    const params = encodeURIComponent(JSON.stringify({ token: (await app.login('ann')).token }));
    expect((await request(await serve(app), `who?connectionParams=${params}`)).data).toBeNull();
  });
});

test('a client that polls for ever is signed out at maxSessionAge', async () => {
  advance();
  const app = createApp({ maxSessionAge: '1h' });
  const server = await serve(app);
  let { token } = await app.login('ann');
  const limit = decodeJwt(token).auth_time + HOUR / 1000;
  for (let poll = 0; poll < 5; poll++) {
    advance(10 * MINUTE);
    ({ token } = await request(server, 'hello', { token }));
    expect(decodeJwt(token).exp).toBeLessThanOrEqual(limit);
  }
  advance(10 * MINUTE);
  expect((await request(server, 'hello', { token })).message).toContain('expired');
});

test('a batch verifies once and signs once, and a known token is not verified again', async () => {
  const { token } = await createApp().login('ann');
  const server = await serve(createApp());
  const verify = vi.spyOn(crypto.subtle, 'verify');
  const hmac = vi.spyOn(process.getBuiltinModule('node:crypto'), 'createHmac');
  const batch = (token) => request(server, 'hello,hello,who,hello?batch=1', { token });
  advance(MINUTE);
  const first = await batch(token);
  expect([first.status, verify.mock.calls.length, hmac.mock.calls.length]).toEqual([200, 1, 1]);
  advance(MINUTE);
  const second = await batch(first.token);
  expect([second.status, verify.mock.calls.length, hmac.mock.calls.length]).toEqual([200, 1, 2]);
  vi.restoreAllMocks();
});

test.each([
  ["Node's crypto", process.getBuiltinModule],
  ['jose', () => undefined],
])('a token that the instance has forgotten is verified again, where %s signs', async (_, find) => {
  vi.resetModules();
  vi.spyOn(process, 'getBuiltinModule').mockImplementation(find);
  const app = (await import('../support/app.js')).createApp();
  const server = await serve(app);
  const first = await app.login('ann');
  let { token } = first;
  for (let call = 0; call < 3; call++) {
    advance(MINUTE);
    ({ token } = await request(server, 'hello', { token }));
  }
  const verify = vi.spyOn(crypto.subtle, 'verify');
  expect([(await request(server, 'hello', first)).data, verify.mock.calls.length]).toEqual([
    'ann',
    1,
  ]);
  vi.restoreAllMocks();
});

test('without a synchronous HMAC, jose signs the very same token', async () => {
  const { token } = await createApp().login('ann');
  advance(MINUTE);
  const refreshWith = async (create) => (await (await create().caller(token)).auth.refresh()).token;
  const fast = await refreshWith(createApp);
  vi.resetModules();
  vi.spyOn(process, 'getBuiltinModule').mockReturnValue(undefined);
  const subtleSign = vi.spyOn(crypto.subtle, 'sign');
  expect(await refreshWith((await import('../support/app.js')).createApp)).toBe(fast);
  expect(subtleSign).toHaveBeenCalledOnce();
  vi.restoreAllMocks();
});

test.each(['issuer', 'audience'])(
  'a function for %s that throws is an error, and does not make a good token a forged one',
  async (option) => {
    const { token } = await createApp({ [option]: 'ours' }).login('ann');
    const unreadable = () => {
      throw new Error('The settings have not loaded.');
    };
    await expect(createApp({ [option]: unreadable }).caller(token)).rejects.toThrow('not loaded');
  },
);

test('secret rotation signs nobody out', async () => {
  const { token } = await createApp().login('ann');
  const rotated = await request(
    await serve(createApp({ secret: [OTHER_SECRET, SECRET] })),
    'hello',
    { token },
  );
  expect(await helloOf({ secret: OTHER_SECRET }, rotated.token)).toBe('OK');
  expect(await helloOf({ secret: OTHER_SECRET }, token)).toBe('UNAUTHORIZED');
});

test('issuer and audience are set and demanded', async () => {
  const names = { issuer: 'https://api.example', audience: 'web' };
  const { token } = await createApp(names).login('ann');
  expect(decodeJwt(token)).toMatchObject({ iss: names.issuer, aud: 'web' });
  expect(await helloOf(names, token)).toBe('OK');
  expect(await helloOf({ ...names, issuer: 'other' }, token)).toBe('UNAUTHORIZED');
  expect(await helloOf({ ...names, audience: 'other' }, token)).toBe('UNAUTHORIZED');
  expect(await helloOf(names, (await createApp().login('ann')).token)).toBe('UNAUTHORIZED');
});
