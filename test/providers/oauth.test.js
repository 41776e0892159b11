import { oauthVerifier } from 'trpc-essentials/verifiers';
import { beforeEach, describe, expect, test } from 'vitest';
import { watchWarnings } from '../support/provider.js';
import { failureOf } from '../support/redirect.js';
import { appWith, BASIC, CLIENT, INVALID_GRANT } from './redirect-setup.js';

describe('by redirect', () => {
  beforeEach(() => void watchWarnings());

  const HOST = 'https://acme.example.com';
  const start = (options) =>
    appWith(
      oauthVerifier,
      {
        name: 'acme corp',
        ...CLIENT,
        authorizationUrl: `${HOST}/authorize`,
        tokenUrl: `${HOST}/token`,
        userUrl: `${HOST}/me`,
        profile: ({ data }) => ({ subject: data.id, email: data.mail, firstName: data.first }),
        ...options,
      },
      (redeem) => ({
        // It does not decode the header, and is loose with its reply.
        [`POST ${HOST}/token`]: ({ form, headers }) =>
          headers.authorization === BASIC && redeem(form)
            ? [200, { access_token: 'opaque', refresh_token: null, scope: ['a', 'b'] }]
            : INVALID_GRANT,
        [`GET ${HOST}/me`]: () => [200, { data: { id: 7, mail: 'ada@example.com', first: 'Ada' } }],
      }),
    );

  test('signs in, with an address that counts as unverified', async () => {
    const app = await start();
    await app.signIn({ iss: `${HOST}/oauth` });
    expect(app.person()).toMatchObject({
      identityProvider: 'acme corp',
      subject: '7',
      email: null,
      firstName: 'Ada',
      tokens: { scope: 'a b' },
    });
    expect(await failureOf(app.signIn({ iss: 'https://id.example.com' }))).toBe('ATTEMPT_INVALID');
  });

  test('can name its issuer, and turn a user away', async () => {
    const app = await start({ issuer: 'https://id.example.com', profile: () => null });
    expect(await failureOf(app.signIn({ iss: HOST }))).toBe('ATTEMPT_INVALID');
    expect(await failureOf(app.signIn({ iss: 'https://id.example.com' }))).toBe('NOT_ACCEPTED');
  });

  test.each([undefined, 'undefined', '', 2 ** 60, {}])(
    'is stopped from making %j a subject',
    async (subject) => {
      const { signIn, site } = await start({ profile: () => ({ subject }) });
      expect(await failureOf(signIn())).toBe('INTERNAL_SERVER_ERROR');
      expect(site.events).toMatchObject([
        { type: 'mistake', error: { message: expect.stringContaining('`subject`') } },
      ]);
    },
  );
});
