import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import { SignJWT, UnsecuredJWT } from 'jose';
import { googleVerifier } from 'trpc-essentials/google';
import { startTestProvider } from 'trpc-essentials/testing';
import { oidcVerifier } from 'trpc-essentials/verifiers';
import { afterAll, expect, test, vi } from 'vitest';
import { createApp, people } from '../support/app.js';
import { codeOf, request } from '../support/clients.js';
import { advance, MINUTE } from '../support/clock.js';
import { now, watchWarnings } from '../support/provider.js';
import { serve } from '../support/servers.js';

const provider = await startTestProvider();
afterAll(provider.close);
const { issuer, certsUrl } = provider;
const clientIds = [provider.clientId];
const sso = (options) => oidcVerifier({ name: 'sso', issuer, clientIds, ...options });
const mint = (claims, header) =>
  provider.mint({ sub: 'Private', name: 'Private', email: 'Private@a.example', ...claims }, header);
const sha256 = (text) => createHash('sha256').update(text).digest('hex');

async function refuse(token, { verifiers = [sso()], nonce } = {}) {
  const warn = watchWarnings();
  const app = createApp({ verifiers });
  const caller = await app.caller();
  expect(await codeOf(caller.auth.login({ token: await token, nonce }))).toBe('UNAUTHORIZED');
  expect(app.events).toMatchObject([{ type: 'refusal', reason: 'provider-token' }]);
  return { checks: app.events[0].checks, printed: warn.mock.calls.join('\n') };
}

const hs256 = () =>
  new SignJWT({ iss: issuer }).setProtectedHeader({ alg: 'HS256' }).sign(new Uint8Array(32));
async function withAnotherSignature() {
  const [signed, other] = [await mint(), await mint({ more: 1 })];
  return signed.replace(/[^.]*$/, other.split('.')[2]);
}

test.each([
  ['an opaque access token', () => 'Private-opaque', 'format', 'may be an access token'],
  ["Google's access token", () => 'ya29.Private', 'format', 'is a Google access token'],
  ['an authorization code', () => '4/0Private', 'format', 'authorization code'],
  ['an encrypted access token', () => 'eyJhbGciOiJkaXIifQ..aa.bb.cc', 'format', 'encrypted'],
  ['no token', () => 'undefined', 'format', 'no token to send'],
  ['a header', async () => `Bearer ${await mint()}`, 'format', 'the token alone'],
  ['a line end', async () => `${await mint()}\n`, 'format', 'a line end'],
  ['half a token', async () => (await mint()).slice(0, 99), 'format', 'cut short'],
  ["an emulator's token", () => new UnsecuredJWT({}).encode(), 'format', 'not signed'],
  ['a typed access token', () => mint({}, { typ: 'at+jwt' }), 'type', 'an access token'],
  ["an API's access token", () => mint({ aud: 'api', scope: 'read' }), 'type', 'an access token'],
  ["another issuer's access token", () => mint({ iss: 'sts', scp: 'a' }), 'issuer', 'access token'],
  ['an ID token with a scope', () => mint({ scope: 'openid' }), 'type', '`allowScope: true`'],
  ['a logout token', () => mint({ events: { 'urn:logout': {} } }), 'type', 'logout token'],
  [
    'a slash',
    () => mint({ iss: `${issuer}/` }),
    'issuer',
    `"${issuer}/"; expected "${issuer}". They differ only by the slash`,
  ],
  ['another app', () => mint({ aud: 'theirs' }), 'audience', '"theirs"; expected "test-client"'],
  ['an address as audience', () => mint({ aud: 'Private@a.example' }), 'audience', 'with an @'],
  ['a shared secret', hs256, 'algorithm', 'is "HS256"'],
  ['an old token', () => mint({ exp: now() - 600 }), 'time', 'expired'],
  ['a slow clock', () => mint({ iat: now() + 600 }), 'time', "server's clock"],
  ['an unknown key', () => mint({}, { kid: 'other' }), 'key', '"other"'],
  ['a wrong signature', withAnotherSignature, 'signature', 'did not make'],
])('%s is named in the event and on the console', async (_, token, check, text) => {
  const { checks, printed } = await refuse(token());
  expect(checks).toEqual([{ verifier: 'sso', check, message: expect.stringContaining(text) }]);
  expect(printed).toContain(`"sso" failed the ${check} check. ${checks[0].message}`);
  expect(printed).not.toMatch(/Private|eyJ/);
});

test.each([
  [sha256('Private'), undefined, '`login` got no `nonce`'],
  [undefined, 'Private', 'has no nonce'],
  ['Private', 'Private', 'is the one that `login` got'],
  [sha256(sha256('Private')), 'Private', 'hashed twice'],
  [sha256('other'), 'Private', 'is not the SHA-256'],
])('a slip with the nonce is named (%#)', async (inToken, nonce, text) => {
  const verifiers = [sso({ nonce: true })];
  const { checks } = await refuse(mint({ nonce: inToken }), { verifiers, nonce });
  expect(checks).toMatchObject([{ check: 'nonce', message: expect.stringContaining(text) }]);
});

test("a token's own text is short and on one line", async () => {
  const text = `\n\u001b[2J\u202e\u2028${'x'.repeat(900)}`;
  for (const claims of [{ iss: text }, { aud: Array(9).fill(text) }, { iss: { toString: text } }]) {
    const { checks } = await refuse(mint(claims));
    expect(checks[0].message).toMatch(/^[ -~]{1,800}$/);
  }
});

test("each verifier gives its own reason, and an app's own may too", async () => {
  const own = {
    name: 'own',
    async verifyToken(token, options) {
      structuredClone(options);
      options.onRefusal({ check: 'badge', message: `No badge\n${token}${' ...'.repeat(900)}` });
      return null;
    },
  };
  const google = googleVerifier({ clientIds, certsUrl, hostedDomains: ['ours.example'] });
  const token = mint({ iss: 'accounts.google.com', hd: 'Private.example' });
  const { checks, printed } = await refuse(token, { verifiers: [sso(), google, own, people()] });
  expect(checks).toMatchObject([
    { verifier: 'sso', check: 'issuer' },
    { verifier: 'google', check: 'domain' },
    { verifier: 'own', check: 'badge', message: expect.stringMatching(/^No badge\?\[removed\]/) },
  ]);
  expect(checks[2].message).toHaveLength(1000);
  expect(printed).toContain('"mock" gave no reason');
  expect(printed).not.toContain('Private');
});

test('the console hears each cause once a minute, and nothing in production', async () => {
  const warn = watchWarnings();
  const app = createApp({ verifiers: [sso()] });
  const refuseWith = async (claims) => codeOf(app.login(await mint(claims)));
  for (const claims of [{ aud: 'a' }, { aud: 'b' }, { iss: 'c' }]) await refuseWith(claims);
  expect(warn).toHaveBeenCalledTimes(2);
  advance(MINUTE);
  await refuseWith({ aud: 'a' });
  expect(warn).toHaveBeenCalledTimes(3);
  advance(MINUTE);
  vi.stubEnv('NODE_ENV', 'production');
  await refuseWith({ aud: 'a' });
  expect(warn).toHaveBeenCalledTimes(3);
  expect(app.events.at(-1).checks).toMatchObject([{ check: 'audience' }]);
});

test('the client learns none of it, even from a formatter that passes on the whole error', async () => {
  watchWarnings();
  const errorFormatter = ({ shape, error }) => ({ ...shape, message: inspect(error) });
  const server = await serve(createApp({ verifiers: [sso()], errorFormatter }));
  const input = { token: await mint({ aud: 'theirs' }) };
  const { message } = await request(server, 'auth.login', { input });
  expect(message).toContain('No verifier accepted the provider token.');
  expect(message).not.toMatch(/theirs|test-client|audience/);
});

test('a verifier whose setting is unset stops no other, and is reported', async () => {
  const app = createApp({ verifiers: [sso({ issuer: () => undefined }), people()] });
  expect(await codeOf(app.login('ann'))).toBe('OK');
  expect(app.events[0]).toMatchObject({ type: 'mistake', source: 'sso' });
  await expect(app.login(await mint())).rejects.toThrow('`issuer`');
});
