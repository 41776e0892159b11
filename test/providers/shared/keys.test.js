import { generateKeyPairSync } from 'node:crypto';
import { inspect } from 'node:util';
import { googleVerifier } from 'trpc-essentials/google';
import { oidcVerifier } from 'trpc-essentials/verifiers';
import { beforeEach, describe, expect, test } from 'vitest';
import { googleVerifier as googleOnJose } from '../../../src/providers/google/web.js';
import { createApp, people } from '../../support/app.js';
import { codeOf } from '../../support/clients.js';
import { advance, HOUR, MINUTE, SECOND } from '../../support/clock.js';
import { testProvider, watchWarnings } from '../../support/provider.js';

beforeEach(() => void watchWarnings());

const WEAK_KEY = generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey.export({
  format: 'jwk',
});
const iss = 'https://accounts.google.com';
const VERIFIERS = {
  google: ({ clientId, certsUrl }) => googleVerifier({ clientIds: [clientId], certsUrl }),
  'google on jose': ({ clientId, certsUrl }) => googleOnJose({ clientIds: [clientId], certsUrl }),
  oidc: ({ clientId, jwksUrl }) =>
    oidcVerifier({ name: 'oidc', issuer: iss, clientIds: [clientId], jwksUrl }),
};

describe.each(Object.entries(VERIFIERS))('%s', (_, make) => {
  async function start() {
    advance();
    const provider = await testProvider();
    const app = createApp({ verifiers: [make(provider), people()] });
    const login = async (header) =>
      codeOf(app.login(await provider.mint({ iss, name: 'Private' }, header)));
    return { app, provider, login, fetches: () => provider.requests.length };
  }

  test('concurrent logins share one fetch, which tells the provider nothing', async () => {
    const { provider, login } = await start();
    provider.answerNext({ delay: 100 });
    expect(await Promise.all(Array.from({ length: 20 }, () => login()))).toEqual(
      Array(20).fill('OK'),
    );
    expect(provider.requests).toHaveLength(1);
    expect(JSON.stringify(provider.requests)).not.toContain('eyJ');
  });

  test('an unknown key ID refetches, at most once in 5 s', async () => {
    const { provider, login, fetches } = await start();
    await login();
    await provider.rotateKeys();
    advance(5 * SECOND);
    expect([await login(), fetches()]).toEqual(['OK', 2]);
    advance(5 * SECOND - 1);
    for (const kid of ['a', 'b', '__proto__']) expect(await login({ kid })).toBe('UNAUTHORIZED');
    expect(fetches()).toBe(2);
  });

  test('a retired key stops working within ten minutes', async () => {
    const { app, provider, login } = await start();
    const old = await provider.mint({ iss });
    await login();
    await provider.rotateKeys({ retire: true });
    advance(10 * MINUTE);
    expect(await codeOf(app.login(old))).toBe('UNAUTHORIZED');
  });

  test.each(
    [
      ['429', { status: 429 }],
      ['500', { status: 500 }],
      ['404', { status: 404 }],
      ['a redirect', { status: 302, headers: { location: '/jwks' } }],
      [
        'an error page that may be cached',
        { body: '<html>', headers: { 'cache-control': 'max-age=9999' } },
      ],
      ['JSON that holds no key', { body: { error: 'oops' } }],
      ['null', { body: null }],
      ['no keys', { body: { keys: [] } }],
      ['a symmetric key', { body: { keys: [{ kty: 'oct', k: 'AAAA', kid: 'a' }] } }],
      ['a weak key', { body: { keys: [WEAK_KEY] } }],
      ['too much', { body: { keys: [], pad: 'x'.repeat(300_000) } }, /more than/],
      ['nothing for over 5 s', { delay: 20 * SECOND }, /within 5000 ms/],
    ].map(([what, answer, message = /^127/]) => [what, answer, message]),
  )(
    'answering with %s is an outage, which stops no other verifier and heals',
    async (_, answer, message) => {
      const { app, provider, login, fetches } = await start();
      provider.answerNext(answer);
      expect([await login(), await login(), fetches()]).toEqual([
        'SERVICE_UNAVAILABLE',
        'SERVICE_UNAVAILABLE',
        1,
      ]);
      expect(app.events[0].error.message).toMatch(message);
      expect(inspect(app.events)).not.toMatch(/eyJ|Private/);
      expect([await codeOf(app.login('ann')), await codeOf(app.login('nobody'))]).toEqual([
        'OK',
        'UNAUTHORIZED',
      ]);
      advance(5 * SECOND);
      expect(await login()).toBe('OK');
    },
  );

  test('known keys last six hours into an outage, in which an unknown one cannot be judged', async () => {
    const { provider, login } = await start();
    await login();
    await provider.close();
    advance(6 * HOUR - 1);
    expect([await login(), await login({ kid: 'new' })]).toEqual(['OK', 'SERVICE_UNAVAILABLE']);
    advance(1);
    expect(await login()).toBe('SERVICE_UNAVAILABLE');
  });
});
