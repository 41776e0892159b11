// A sign-in by redirect has three steps, and a deploy can come between any two of them.
import * as server from 'trpc-essentials';
import * as client from 'trpc-essentials/client';
import * as verifiers from 'trpc-essentials/verifiers';
import { beforeAll, describe, expect, test } from 'vitest';
import { editableUsers } from '../support/app.js';
import { connect, mapStorage } from '../support/clients.js';
import { testProvider } from '../support/provider.js';
import { callbackFor, locationOf, redirectApp } from '../support/redirect.js';
import { buildRelease, importRelease, RELEASES } from '../support/released.js';

// The first release had no redirect.
describe.each(RELEASES.slice(1))('with $name', (release) => {
  const builds = { current: { ...server, ...client, ...verifiers } };
  beforeAll(async () => {
    const { entries } = await buildRelease(release);
    builds.released = {
      ...(await importRelease(release)),
      ...(await import(entries['trpc-essentials/verifiers'])),
    };
  });

  test.each([
    ['released', 'current', 'current', 'current'],
    ['current', 'released', 'released', 'released'],
    ['released', 'released', 'current', 'current'],
    ['released', 'released', 'released', 'current'],
    ['released', 'released', 'current', 'released'],
    ['current', 'current', 'current', 'released'],
  ])(
    'a %s client begins on a %s server, is called back by a %s one and logs in on a %s one',
    async (version, ...steps) => {
      const provider = await testProvider();
      const { issuer, clientId, clientSecret } = provider;
      const { getOrCreateUser } = editableUsers();
      const site = await redirectApp({
        provider,
        users: { getOrCreateUser, linkIdentity: () => true },
      });
      function deploy(step) {
        const build = builds[steps[step]];
        site.become({
          build,
          verifiers: [
            build.oidcVerifier({ name: 'test', issuer, clientIds: [clientId], clientSecret }),
          ],
        });
      }
      const build = builds[version];
      const { trpc, tokens } = connect(site, {
        build,
        tokens: build.createTokenStore({ storage: mapStorage() }),
      });
      const shared = { client: trpc.auth, tokens };

      for (const link of [false, true]) {
        deploy(0);
        const url = await build.startSignIn({
          ...shared,
          provider: 'test',
          returnTo: '/inbox',
          link,
        });
        deploy(1);
        const landing = await locationOf(await callbackFor(url, link ? 'bob' : 'ann'));
        deploy(2);
        expect(await build.finishSignIn({ ...shared, url: landing })).toMatchObject({
          user: { id: 'ann' },
          returnTo: '/inbox',
        });
      }
    },
  );
});
