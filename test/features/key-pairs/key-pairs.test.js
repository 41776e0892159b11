import { generateKeyPairSync } from 'node:crypto';
import { JwtVerifier } from 'aws-jwt-verify';
import { decodeJwt, decodeProtectedHeader, SignJWT } from 'jose';
import { describe, expect, test, vi } from 'vitest';
import { createApp, SECRET, testAuth } from '../../support/app.js';
import { codeOf } from '../../support/clients.js';

const bytes = (text) => new TextEncoder().encode(text);
const _encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
const sign = (claims, header, key = bytes(SECRET)) =>
  new SignJWT(claims)
    .setProtectedHeader({ alg: 'HS256', typ: 'essentials+jwt', ...header })
    .sign(key);
const helloOf = async (options, token) => codeOf((await createApp(options).caller(token)).hello());

describe.each([
  ['ES256', () => generateKeyPairSync('ec', { namedCurve: 'P-256' })],
  ['EdDSA', () => generateKeyPairSync('ed25519')],
])('%s keys', (alg, generate) => {
  const jwk = (kid) => ({ ...generate().privateKey.export({ format: 'jwk' }), kid });
  const pemOf = (key) =>
    process
      .getBuiltinModule('node:crypto')
      .createPublicKey({ key, format: 'jwk' })
      .export({ type: 'spki', format: 'pem' });

  test('another library verifies a token with jwks(), which holds nothing private', async () => {
    const names = { issuer: 'https://api.example', audience: 'web' };
    const app = createApp({ secret: undefined, keys: [jwk('new'), jwk('old')], ...names });
    const { token, user } = await app.login('ann');
    const { keys } = app.auth.jwks();
    const verifier = JwtVerifier.create(names);
    verifier.cacheJwks({ keys });
    expect([verifier.verifySync(token).sub, decodeProtectedHeader(token).alg]).toEqual([
      user.id,
      alg,
    ]);
    expect(keys.map(({ kid, d }) => [kid, d])).toEqual([
      ['new', undefined],
      ['old', undefined],
    ]);
  });

  test('rotating, and moving from a secret, sign nobody out', async () => {
    const [old, next] = [jwk('old'), jwk('new')];
    const { token } = await createApp({ keys: [old] }).login('ann');
    expect(await helloOf({ keys: [next, { ...old, d: undefined }] }, token)).toBe('OK');
    expect(await helloOf({ keys: [next] }, token)).toBe('UNAUTHORIZED');
    const symmetric = (await createApp().login('ann')).token;
    expect(await helloOf({ keys: [next], secret: SECRET }, symmetric)).toBe('OK');
    vi.stubEnv('ESSENTIALS_JWT_SECRET', SECRET);
    expect(await helloOf({ keys: [next], secret: undefined }, symmetric)).toBe('UNAUTHORIZED');
  });

  test('the public key is no HMAC secret', async () => {
    const keys = [jwk('one')];
    const app = createApp({ keys });
    const claims = decodeJwt((await app.login('ann')).token);
    const confused = await sign(claims, { kid: 'one' }, bytes(pemOf(app.auth.jwks().keys[0])));
    expect(await helloOf({ keys }, confused)).toBe('UNAUTHORIZED');
  });

  test('a key that cannot serve stops start-up', () => {
    expect(() => testAuth({ keys: [jwk(undefined)] })).toThrow('`kid`');
    expect(() => testAuth({ keys: [jwk('a'), jwk('a')] })).toThrow('`kid`');
    expect(() => testAuth({ secret: undefined, keys: [{ ...jwk('a'), d: undefined }] })).toThrow(
      'private',
    );
    expect(() => testAuth({ keys: [{ ...jwk('a'), crv: 'P-384' }] })).toThrow('P-256');
  });
});
