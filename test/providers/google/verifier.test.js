import { googleVerifier } from 'trpc-essentials/google';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { watchWarnings } from '../../support/provider.js';
import { failedChecks, failureOf } from '../../support/redirect.js';
import { clientId, personOf } from '../id-token-cases.js';
import { appWith, CLIENT, openId, pageOf } from '../redirect-setup.js';

test.each(['a, test-client', ' a ,test-client,\r\n', '"a,test-client"', "'a', 'test-client'"])(
  'Google client IDs come from the environment, typed as %j',
  async (value) => {
    vi.stubEnv('ESSENTIALS_CLIENT_IDS_GOOGLE', value);
    const accepts = async (aud) => !!(await personOf('google', { aud }, { clientIds: undefined }));
    expect(await Promise.all(['a', clientId, ''].map(accepts))).toEqual([true, true, false]);
  },
);

describe('by redirect', () => {
  beforeEach(() => void watchWarnings());

  const iss = 'https://accounts.google.com';
  async function start(options, hd) {
    const { routes, mint } = await openId({
      tokenUrl: 'https://oauth2.googleapis.com/token',
      keysUrl: 'https://www.googleapis.com/oauth2/v3/certs',
      claims: { iss, hd },
    });
    const usual = { clientIds: 'app, ios', clientSecret: CLIENT.clientSecret };
    return { mint, ...(await appWith(googleVerifier, { ...usual, ...options }, routes)) };
  }

  test("uses the first client ID, and gives the same user as a phone's ID token", async () => {
    const app = await start();
    expect(await pageOf(app)).toMatchObject({ at: `${iss}/o/oauth2/v2/auth`, client_id: 'app' });
    const { user } = await app.signIn({ iss });
    const token = await app.mint({ iss, aud: 'ios' });
    expect((await app.trpc.auth.login.mutate({ token })).user.id).toBe(user.id);
  });

  test('goes by the `hd` claim, and not by the parameter', async () => {
    const app = await start(
      { hostedDomains: ['example.com'], params: { hd: 'example.com' } },
      'example.org',
    );
    expect([await failureOf(app.signIn()), failedChecks(app.site)]).toEqual([
      'NOT_ACCEPTED',
      ['domain'],
    ]);
  });
});
