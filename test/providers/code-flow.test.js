import { createHash, generateKeyPairSync } from 'node:crypto';
import Provider from 'oidc-provider';
import { oidcVerifier } from 'trpc-essentials/verifiers';
import { expect, test } from 'vitest';
import { createApp } from '../support/app.js';
import { browserFetch, codeOf, connect } from '../support/clients.js';
import { listen, serve } from '../support/servers.js';

const sha256 = (text, encoding) => createHash('sha256').update(text).digest(encoding);

test.each([
  ['RS256', () => generateKeyPairSync('rsa', { modulusLength: 2048 })],
  ['ES256', () => generateKeyPairSync('ec', { namedCurve: 'P-256' })],
])('an %s ID token from a full code flow with oidc-provider logs in', async (alg, generate) => {
  const { server, url: issuer } = await listen();
  const client = { client_id: 'app', redirect_uri: `${issuer}/done` };
  const provider = new Provider(issuer, {
    clients: [
      {
        client_id: 'app',
        redirect_uris: [client.redirect_uri],
        token_endpoint_auth_method: 'none',
        id_token_signed_response_alg: alg,
      },
    ],
    jwks: { keys: [generate().privateKey.export({ format: 'jwk' })] },
    cookies: { keys: ['cookie-key'] },
    claims: { email: ['email', 'email_verified'], profile: ['given_name'] },
    conformIdTokenClaims: false,
    ttl: { Interaction: 60, Session: 60, Grant: 60, AccessToken: 60, IdToken: 60 },
    findAccount: (_, sub) => ({
      accountId: sub,
      claims: () => ({ sub, email: 'ann@example.com', email_verified: true, given_name: 'Ann' }),
    }),
  });
  server.on('request', provider.callback());

  const browse = browserFetch();
  const post = (form) => ({ method: 'POST', body: new URLSearchParams(form) });
  const follow = async (url, init) =>
    new URL((await browse(url, { redirect: 'manual', ...init })).headers.get('location'), issuer);
  const [verifier, nonce] = ['v'.repeat(43), 'the nonce'];
  const query = new URLSearchParams({
    ...client,
    response_type: 'code',
    scope: 'openid email profile',
    nonce: sha256(nonce, 'hex'),
    code_challenge: sha256(verifier, 'base64url'),
    code_challenge_method: 'S256',
  });
  let page = await follow(`${issuer}/auth?${query}`);
  for (const prompt of ['login', 'consent']) {
    page = await follow(await follow(page, post({ prompt, login: 'ann', password: 'any' })));
  }
  const exchange = { ...client, grant_type: 'authorization_code', code_verifier: verifier };
  const granted = await (
    await fetch(`${issuer}/token`, post({ ...exchange, code: page.searchParams.get('code') }))
  ).json();

  const verifiers = [oidcVerifier({ name: 'sso', issuer, clientIds: ['app'], nonce: true })];
  const { trpc } = connect(await serve(createApp({ verifiers })));
  expect(await codeOf(trpc.auth.login.mutate({ token: granted.id_token }))).toBe('UNAUTHORIZED');
  expect(await codeOf(trpc.auth.login.mutate({ token: granted.access_token, nonce }))).toBe(
    'UNAUTHORIZED',
  );
  await trpc.auth.login.mutate({ token: granted.id_token, nonce });
  expect(await trpc.auth.me.query()).toMatchObject({
    email: 'ann@example.com',
    firstName: 'Ann',
    identityProvider: 'sso',
  });
});
