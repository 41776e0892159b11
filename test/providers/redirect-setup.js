// Serves an app whose one verifier talks to a loopback copy of its provider.

import { memoryUsers } from 'trpc-essentials';
import { vi } from 'vitest';
import { testProvider } from '../support/provider.js';
import { device, redirectApp } from '../support/redirect.js';
import { standIn } from '../support/stand-ins.js';

export const CLIENT = { clientId: 'app', clientSecret: 'the-app_secret' };
export const BASIC = `Basic ${btoa('app:the-app_secret')}`;
export const hasSecret = (form) =>
  form.get('client_id') === 'app' && form.get('client_secret') === CLIENT.clientSecret;
export const INVALID_GRANT = [400, { error: 'invalid_grant' }];

/** An app whose one verifier talks to a loopback server. `person` returns whom `getOrCreateUser` got last. */
export async function appWith(makeVerifier, options, routes) {
  const provider = await standIn(routes);
  const verifier = makeVerifier({ ...options, fetch: provider.fetch });
  const users = memoryUsers();
  const getOrCreateUser = vi.spyOn(users, 'getOrCreateUser');
  const site = await redirectApp({ verifiers: [verifier], users });
  const { start, finish, signOut, trpc } = device(site);
  const begin = () => start({ provider: verifier.name });
  return {
    site,
    trpc,
    begin,
    signOut,
    calls: provider.calls,
    signIn: async (answer) => finish(await provider.consent(await begin(), answer)),
    person: () => getOrCreateUser.mock.lastCall[0],
  };
}

export async function pageOf({ begin }) {
  const { origin, pathname, searchParams } = new URL(await begin());
  return { at: origin + pathname, ...Object.fromEntries(searchParams) };
}

/** The routes of a provider whose ID tokens the test provider signs. */
export async function openId({ tokenUrl, keysUrl, claims, isClient = hasSecret, pkce }) {
  const { mint, jwksUrl } = await testProvider();
  const routes = (redeem) => ({
    [`GET ${keysUrl}`]: async () => [200, await (await fetch(jwksUrl)).json()],
    async [`POST ${tokenUrl}`]({ form, headers }) {
      if (!(await isClient(form, headers))) return [400, { error: 'invalid_client' }];
      const asked = redeem(form, { pkce });
      if (!asked) return INVALID_GRANT;
      const id_token = await mint({ aud: 'app', nonce: asked.nonce, ...claims });
      return [200, { access_token: 'opaque', token_type: 'Bearer', expires_in: '3599', id_token }];
    },
  });
  return { mint, routes };
}
