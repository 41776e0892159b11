import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import { googleVerifier } from 'trpc-essentials/google';
import { appleVerifier, oidcVerifier } from 'trpc-essentials/verifiers';
import { beforeEach, expect, test, vi } from 'vitest';
import { createApp } from '../../support/app.js';
import { codeOf } from '../../support/clients.js';
import { testProvider, watchWarnings } from '../../support/provider.js';

beforeEach(() => void watchWarnings());

const clientIds = ['test-client'];
const sso = (options) => oidcVerifier({ name: 'sso', clientIds, ...options });

async function logIn(verifier, token) {
  const app = createApp({ verifiers: [verifier] });
  return { code: await codeOf(app.login(await token)), event: app.events[0] };
}

test.each([
  [googleVerifier, 'https://accounts.google.com'],
  [appleVerifier, 'https://appleid.apple.com'],
])("a provider's keys come through its own fetch (%#)", async (make, iss) => {
  const provider = await testProvider();
  const verifier = make({ clientIds, fetch: (_, init) => fetch(provider.jwksUrl, init) });
  expect((await logIn(verifier, provider.mint({ iss }))).code).toBe('OK');
});

test('plain HTTP in a container network needs allowHttp', async () => {
  const issuer = 'http://keycloak:8080';
  expect(() => sso({ issuer })).toThrow('`allowHttp: true`');
  expect(() => sso({ issuer, allowHttp: 'false' })).toThrow('`allowHttp: true`');

  const provider = await testProvider();
  provider.answerNext({ body: { issuer, jwks_uri: `${issuer}/jwks` } });
  const toLoopback = (url, init) => fetch(url.replace(issuer, provider.issuer), init);
  const verifier = sso({ issuer, allowHttp: true, fetch: toLoopback });
  expect((await logIn(verifier, provider.mint({ iss: issuer }))).code).toBe('OK');
  expect(provider.requests).toHaveLength(2);
});

test('even with allowHttp, an https issuer leads to no keys over plain HTTP', async () => {
  const provider = await testProvider();
  const issuer = 'https://sso.example';
  const answer = vi.fn(async () => Response.json({ issuer, jwks_uri: provider.jwksUrl }));
  const verifier = sso({ issuer, allowHttp: true, fetch: answer });
  const { code, event } = await logIn(verifier, provider.mint({ iss: issuer }));
  expect([code, event.type]).toEqual(['SERVICE_UNAVAILABLE', 'mistake']);
  expect(answer).toHaveBeenCalledOnce();
});

test.each([
  ["node-fetch's stream", (body) => Readable.fromWeb(body)],
  ['a stream that cannot be iterated', (body) => ({ getReader: () => body.getReader() })],
])('a fetch may give %s', async (_, wrap) => {
  const { issuer, mint } = await testProvider();
  async function own(url, init) {
    const { status, headers, body } = await fetch(url, init);
    return { status, headers, body: wrap(body) };
  }
  expect((await logIn(sso({ issuer, fetch: own }), mint())).code).toBe('OK');
});

test('a fetch that ignores its signal is given up on', async () => {
  const { issuer, mint } = await testProvider();
  const token = await mint();
  vi.useFakeTimers();
  const outcome = logIn(sso({ issuer, fetch: () => new Promise(() => {}) }), token);
  await vi.advanceTimersByTimeAsync(5000);
  expect((await outcome).event.error.message).toContain('did not answer within 5000 ms');
});

test("the network's own cause is named and kept, and so is a proxy that is not in use", async () => {
  const { mint } = await testProvider();
  const server = createServer();
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const issuer = `http://127.0.0.1:${server.address().port}`;
  await new Promise((resolve) => server.close(resolve));
  vi.stubEnv('HTTPS_PROXY', 'http://user:hunter2@127.0.0.1:1');
  const { event } = await logIn(sso({ issuer }), mint({ iss: issuer }));
  expect(event.error.message).toMatch(/could not be reached \(ECONNREFUSED\)\. HTTPS_PROXY is set/);
  expect(event.error.cause.cause.code).toBe('ECONNREFUSED');
  expect(inspect(event, { depth: 9 })).not.toContain('hunter2');
});

test.each([
  'DEPTH_ZERO_SELF_SIGNED_CERT',
  'SELF_SIGNED_CERT_IN_CHAIN',
  'UNABLE_TO_VERIFY_LEAF_SIGNATURE',
  'UNABLE_TO_GET_ISSUER_CERT_LOCALLY',
])('%s points to a private CA', async (code) => {
  const { issuer, mint } = await testProvider();
  const cause = Object.assign(new Error('untrusted'), { code });
  const failing = () => Promise.reject(new TypeError('fetch failed', { cause }));
  const { event } = await logIn(sso({ issuer, fetch: failing }), mint());
  expect(event.error.message).toContain(`(${code}). For a private CA, set NODE_EXTRA_CA_CERTS`);
});
