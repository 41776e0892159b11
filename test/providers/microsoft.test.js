import { microsoftVerifier } from 'trpc-essentials/verifiers';
import { beforeEach, describe, expect, test } from 'vitest';
import { watchWarnings } from '../support/provider.js';
import { failedChecks, failureOf } from '../support/redirect.js';
import {
  jwksUrl,
  PERSONAL,
  PROVIDERS,
  personOf,
  provider,
  TENANT,
  tenant,
} from './id-token-cases.js';
import { appWith, CLIENT, openId, pageOf } from './redirect-setup.js';

test('trustEmail vouches for one tenant, never for all', async () => {
  expect(
    (await personOf('microsoft', { email: 'a@example.com' }, { trustEmail: true })).email,
  ).toBe('a@example.com');
  for (const tenant of ['common', 'organizations', 'consumers', PERSONAL]) {
    expect(() => PROVIDERS.microsoft.make({ tenant, trustEmail: true })).toThrow('`trustEmail`');
  }
});

test("Microsoft's subject spans apps, and a key bound to one tenant serves no other", async () => {
  expect((await personOf('microsoft', { oid: 'object' })).subject).toBe(`${TENANT}:object`);
  const { keys } = await (await fetch(jwksUrl)).json();
  for (const [owner, isAccepted] of [
    ['{tenantid}', true],
    [PERSONAL, false],
  ]) {
    provider.answerNext({ body: { keys: [{ ...keys[0], issuer: tenant(owner).iss }] } });
    expect(!!(await personOf('microsoft', {}))).toBe(isAccepted);
  }
});

test('a tenant that is a function is held to the rule on trustEmail', async () => {
  const options = { tenant: () => 'common', trustEmail: true };
  await expect(personOf('microsoft', {}, options)).rejects.toThrow('`trustEmail`');
});

describe('by redirect', () => {
  beforeEach(() => void watchWarnings());

  const HOST = 'https://login.microsoftonline.com';
  const WORK = '11111111-2222-3333-4444-555555555555';
  async function start(tenant, tid) {
    const { routes } = await openId({
      tokenUrl: `${HOST}/${tenant}/oauth2/v2.0/token`,
      keysUrl: `${HOST}/${tenant}/discovery/v2.0/keys`,
      claims: { iss: `${HOST}/${tid}/v2.0`, tid, oid: 'object', email: 'ada@example.com' },
    });
    return appWith(
      microsoftVerifier,
      { tenant, clientIds: ['app'], clientSecret: CLIENT.clientSecret },
      routes,
    );
  }

  test.each([
    ['common', PERSONAL],
    ['organizations', WORK],
    [WORK, WORK],
  ])("with the tenant %s takes the issuer of the token's own", async (tenant, tid) => {
    const app = await start(tenant, tid);
    expect((await pageOf(app)).at).toBe(`${HOST}/${tenant}/oauth2/v2.0/authorize`);
    await app.signIn({ session_state: 'ignored' });
    expect(app.person()).toMatchObject({ subject: `${tid}:object`, email: null });
  });

  test('refuses a tenant that the verifier does not admit', async () => {
    const app = await start('organizations', PERSONAL);
    expect([await failureOf(app.signIn()), failedChecks(app.site)]).toEqual([
      'NOT_ACCEPTED',
      ['tenant'],
    ]);
  });
});
