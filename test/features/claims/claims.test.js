import { decodeJwt } from 'jose';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { createApp, editableUsers } from '../../support/app.js';

const appWith = (claims, fields, more) =>
  createApp({ claims, users: { getOrCreateUser: editableUsers(fields).getOrCreateUser }, ...more });
const userOf = (app, token) => app.auth.authenticate({ authorization: `Bearer ${token}` });

test('declared fields travel in the token, and no other field goes anywhere', async () => {
  const claims = z.object({ plan: z.string(), org: z.object({ id: z.number() }) });
  const fields = { plan: 'pro', org: { id: 7, apiKey: 'hidden' }, passwordHash: 'hidden' };
  const { token, user } = await appWith(claims, fields).login('ann');
  expect(user).toMatchObject({ plan: 'pro', org: { id: 7 } });
  expect(await userOf(appWith(claims), token)).toEqual(user);
  expect(JSON.stringify([user, decodeJwt(token)])).not.toContain('hidden');
  expect(JSON.stringify(await appWith(undefined, fields).login('ann'))).not.toMatch(/hidden|"pro"/);
});

test('a transform runs once', async () => {
  const claims = z.object({
    cents: z.number().transform((n) => n * 100),
    since: z.date().transform((date) => date.getTime()),
  });
  const { token } = await appWith(claims, { cents: 2, since: new Date(5) }).login('ann');
  expect(await userOf(appWith(claims), token)).toMatchObject({ cents: 200, since: 5 });
});

test('a token from before a new field takes its default, or is refused if there is none', async () => {
  const { token } = await appWith().login('ann');
  const withDefault = appWith(z.object({ plan: z.string().default('free') }));
  expect(await userOf(withDefault, token)).toMatchObject({ plan: 'free' });
  expect(await userOf(appWith(z.object({ plan: z.string() })), token)).toBeNull();
});

test.each([
  ['is too large', z.object({ bio: z.string() }), { bio: 'é'.repeat(1500) }, /4 KiB.*"bio"/],
  ['has too many roles', undefined, { roles: Array(600).fill('role') }, /4 KiB.*"roles"/],
  ['does not fit', z.object({ plan: z.string() }), { plan: 1 }, /Check: plan/],
  ['has a Date', z.object({ since: z.date() }), { since: new Date() }, /"since".*JSON/],
  ['has a reserved name', z.object({ exp: z.number() }), { exp: 9e9 }, /"exp".*Rename/],
  ['would pass whole', z.looseObject({}), {}, /undeclared fields/],
  ['has a numeric ID', undefined, { id: 7 }, /Check: id/],
  ['has no roles', undefined, { roles: undefined }, /Check: roles/],
])('a user that %s fails with a message naming the fault', async (_, claims, fields, message) => {
  await expect(appWith(claims, fields).login('ann')).rejects.toThrow(message);
});

test.each([
  [false, 4096],
  [true, 4000],
])('with cookie: %s, tokens reach %i bytes and no more', async (cookie, limit) => {
  const sizes = [];
  for (let length = 2700; length < 2860; length++) {
    const app = appWith(undefined, { lastName: 'x'.repeat(length) }, { cookie });
    sizes.push(
      await app.login('ann').then(
        ({ token }) => token.length,
        () => 0,
      ),
    );
  }
  expect(Math.max(...sizes)).toBeLessThanOrEqual(limit);
  expect(Math.max(...sizes)).toBeGreaterThanOrEqual(limit - 1);
});
