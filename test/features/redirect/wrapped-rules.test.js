import { oauthVerifier } from 'trpc-essentials/verifiers';
import { describe, expect, test } from 'vitest';
import { codeOf } from '../../support/clients.js';
import { deferred } from '../../support/clock.js';
import { captureConsole } from '../../support/console.js';
import { testProvider } from '../../support/provider.js';
import { device, failureOf, redirectApp, verifierFor } from '../../support/redirect.js';

const plainOAuth = ({ issuer, clientId, clientSecret }) =>
  oauthVerifier({
    name: 'test',
    clientId,
    clientSecret,
    authorizationUrl: `${issuer}/authorize`,
    tokenUrl: `${issuer}/token`,
    userUrl: `${issuer}/userinfo`,
    profile: ({ sub, email }) => ({ subject: sub, email, emailVerified: true }),
  });

describe.each([
  ['OpenID', verifierFor],
  ['plain OAuth', plainOAuth],
])("a rule of the app's own around a verifier of %s", (_, makeVerifier) => {
  const boss = { sub: 'boss', email: 'boss@example.com', email_verified: true };

  async function siteWith(rule) {
    captureConsole();
    const provider = await testProvider();
    const inner = makeVerifier(provider);
    async function verifyToken(token) {
      const person = await inner.verifyToken(token, {});
      return person && rule(person);
    }
    return redirectApp({ provider, verifiers: [{ ...inner, verifyToken }] });
  }

  test('can turn a person away', async () => {
    const site = await siteWith(({ email, ...person }) => (email === boss.email ? null : person));
    expect(await failureOf(device(site).signIn(boss))).toBe('NOT_ACCEPTED');
    expect(await failureOf(device(site).signIn('ann'))).toBe('OK');
  });

  test('has the last word, also over UserInfo', async () => {
    const site = await siteWith((person) => ({ ...person, email: null }));
    expect((await device(site).signIn(boss)).user.email).toBeNull();
  });

  test("puts no token into an event, and leaves the provider's access token useless at login", async () => {
    let accessToken;
    const site = await siteWith((person) => {
      ({ accessToken } = person.tokens);
      throw new Error(`GET /tokens/${accessToken} failed`);
    });
    expect(await failureOf(device(site).signIn('ann'))).toBe('SERVICE_UNAVAILABLE');
    expect(site.events[0].error.message).toBe('GET /tokens/[removed] failed');
    expect(await codeOf(site.login(accessToken))).toBe('UNAUTHORIZED');
  });
});

describe('while a slow rule has a sign-in before it', () => {
  /** The provider gives one access token for both codes, as GitHub and Discord can. */
  async function twoSignInsWithOneToken() {
    captureConsole();
    const provider = await testProvider();
    const inner = plainOAuth(provider);
    const waiting = [];
    async function verifyToken(token, options) {
      if (options.nonce !== undefined) {
        const turn = deferred();
        waiting.push({ token, release: turn.resolve });
        await turn.promise;
      }
      return inner.verifyToken(token, options);
    }
    const site = await redirectApp({ provider, verifiers: [{ ...inner, verifyToken }] });
    const earlier = await redirectApp({ provider, verifiers: [inner] });
    await device(earlier).signIn('ann');
    const access_token = provider.requests.at(-1).headers.authorization.replace('Bearer ', '');
    const outcomes = [];
    for (const { land, finish } of [device(site), device(site)]) {
      const url = await land('ann');
      provider.answerNext({ body: { access_token } });
      outcomes.push(failureOf(finish(url)));
      await expect.poll(() => waiting).toHaveLength(outcomes.length);
    }
    return { site, waiting, outcomes };
  }

  test('another one with the same token finishes too', async () => {
    const { waiting, outcomes } = await twoSignInsWithOneToken();
    for (const [index, { release }] of waiting.entries()) {
      release();
      expect(await outcomes[index]).toBe('OK');
    }
  });

  test('its access token is still useless at login', async () => {
    const { site, waiting, outcomes } = await twoSignInsWithOneToken();
    const code = await codeOf(site.login(waiting[0].token));
    for (const { release } of waiting) release();
    await Promise.all(outcomes);
    expect(code).toBe('UNAUTHORIZED');
  });
});
