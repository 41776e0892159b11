import { discordVerifier } from 'trpc-essentials/verifiers';
import { beforeEach, describe, expect, test } from 'vitest';
import { codeOf } from '../support/clients.js';
import { watchWarnings } from '../support/provider.js';
import { appWith, BASIC, CLIENT, hasSecret, INVALID_GRANT, pageOf } from './redirect-setup.js';

describe('by redirect', () => {
  beforeEach(() => void watchWarnings());

  const ID = '80351110224678912';
  const start = (user) =>
    appWith(discordVerifier, CLIENT, (redeem) => ({
      'POST https://discord.com/api/oauth2/token'({ form, headers }) {
        if (headers.authorization !== BASIC && !hasSecret(form))
          return [401, { error: 'invalid_client' }];
        if (form.get('code_verifier').length < 43 || !redeem(form)) return INVALID_GRANT;
        return [
          200,
          {
            access_token: 'opaque',
            token_type: 'Bearer',
            expires_in: 604800,
            refresh_token: 'again',
          },
        ];
      },
      'GET https://discord.com/api/users/@me': ({ headers }) =>
        headers.authorization === 'Bearer opaque'
          ? [200, { id: ID, username: 'ada', ...user }]
          : [401, {}],
    }));

  test('signs in, and its access token does not', async () => {
    const app = await start({
      global_name: 'Ada Lovelace',
      avatar: 'abc',
      email: 'ada@example.com',
      verified: true,
    });
    expect(await pageOf(app)).toMatchObject({
      at: 'https://discord.com/oauth2/authorize',
      scope: 'identify email',
    });
    await app.signIn();
    expect(app.person()).toMatchObject({
      identityProvider: 'discord',
      subject: ID,
      email: 'ada@example.com',
      lastName: 'Lovelace',
      picture: `https://cdn.discordapp.com/avatars/${ID}/abc.png`,
      tokens: { refreshToken: 'again' },
    });
    expect(await codeOf(app.trpc.auth.login.mutate({ token: 'opaque' }))).toBe('UNAUTHORIZED');
    expect(app.calls).toHaveLength(2);
  });

  test.each([
    [{ email: 'ada@example.com', verified: false }, { unverifiedEmail: 'ada@example.com' }],
    [{ email: null, verified: true, global_name: null, avatar: null }, { firstName: 'ada' }],
  ])('gives no address for %j', async (user, expected) => {
    const app = await start(user);
    await app.signIn();
    expect(app.person()).toMatchObject({ email: null, ...expected });
    expect(app.person()).not.toHaveProperty('picture');
  });
});
