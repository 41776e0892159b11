import { generateKeyPairSync } from 'node:crypto';
import { jwtVerify } from 'jose';
import { appleVerifier } from 'trpc-essentials/verifiers';
import { beforeEach, describe, expect, test } from 'vitest';
import { watchWarnings } from '../support/provider.js';
import { failedChecks, failureOf } from '../support/redirect.js';
import { appWith, CLIENT, hasSecret, openId, pageOf } from './redirect-setup.js';

describe('by redirect', () => {
  beforeEach(() => void watchWarnings());

  const APPLE = 'https://appleid.apple.com';
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const p8 = privateKey.export({ format: 'pem', type: 'pkcs8' });
  const KEY = { privateKey: p8, keyId: 'KEY123', teamId: 'TEAM456' };
  const claims = {
    iss: APPLE,
    sub: '001.abc',
    email: 'x@privaterelay.appleid.com',
    email_verified: 'true',
  };

  async function isMinted(form) {
    const expected = { algorithms: ['ES256'], issuer: 'TEAM456', subject: 'app', audience: APPLE };
    const { payload, protectedHeader } = await jwtVerify(
      form.get('client_secret'),
      publicKey,
      expected,
    );
    return protectedHeader.kid === 'KEY123' && payload.exp - payload.iat <= 600;
  }
  async function start(options, isClient = isMinted) {
    const urls = { tokenUrl: `${APPLE}/auth/token`, keysUrl: `${APPLE}/auth/keys` };
    const { routes } = await openId({ ...urls, claims, isClient, pkce: false });
    return appWith(appleVerifier, { clientIds: ['app', 'com.example.ios'], ...options }, routes);
  }

  test('posts its answer with no cookie, and the name that comes once stays', async () => {
    const app = await start(KEY);
    expect(await app.begin()).toContain('scope=name%20email');
    expect(await pageOf(app)).toMatchObject({
      at: `${APPLE}/auth/authorize`,
      response_mode: 'form_post',
    });
    const user = JSON.stringify({
      name: { firstName: 'Zoë', lastName: 'Li' },
      email: 'boss@example.com',
    });
    const first = await app.signIn({ user });
    expect(first.user).toMatchObject({ firstName: 'Zoë', lastName: 'Li', email: claims.email });
    for (const later of [
      {},
      { user: '{' },
      { user: '{"name":{"firstName":7}}' },
      { user: 'x'.repeat(9000) },
    ]) {
      expect((await app.signIn(later)).user).toEqual(first.user);
    }
  });

  test("ignores PKCE, so the nonce refuses another attempt's code", async () => {
    const provider = await openId({
      tokenUrl: `${APPLE}/auth/token`,
      keysUrl: `${APPLE}/auth/keys`,
      claims: { ...claims, nonce: 'a'.repeat(64) },
      isClient: isMinted,
      pkce: false,
    });
    const app = await appWith(appleVerifier, { clientIds: ['app'], ...KEY }, provider.routes);
    expect([await failureOf(app.signIn()), failedChecks(app.site)]).toEqual([
      'ATTEMPT_INVALID',
      ['nonce'],
    ]);
  });

  test('takes the key on one line, or a secret that is minted already', async () => {
    const oneLine = await start({ ...KEY, privateKey: () => `"${p8.replaceAll('\n', '\\n')}"` });
    expect(await failureOf(oneLine.signIn())).toBe('OK');
    const ready = await start({ clientSecret: CLIENT.clientSecret }, hasSecret);
    expect(await failureOf(ready.signIn())).toBe('OK');
    expect(await failureOf(ready.signIn({ error: 'user_cancelled_authorize' }))).toBe(
      'ACCESS_DENIED',
    );
  });

  test('names a key that is wrong before the user leaves', async () => {
    const options = { clientIds: ['app'], ...KEY };
    expect(() => appleVerifier({ ...options, privateKey: './AuthKey.p8' })).toThrow('not its path');
    expect(() => appleVerifier({ ...options, teamId: undefined })).toThrow('`teamId`');
    const { begin, site } = await start({ ...KEY, privateKey: p8.slice(0, 90) });
    expect(await failureOf(begin())).toBe('INTERNAL_SERVER_ERROR');
    expect(site.events[0].error.message).toContain('`privateKey` is no P-256 key');
  });
});
