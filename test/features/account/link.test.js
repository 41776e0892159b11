import { memoryUsers } from 'trpc-essentials';
import { mockVerifier } from 'trpc-essentials/testing';
import { describe, expect, test } from 'vitest';
import { createApp, people } from '../../support/app.js';
import { codeOf } from '../../support/clients.js';
import { advance, MINUTE } from '../../support/clock.js';

describe('link', () => {
  test('adds a provider, refuses what is taken or unverified, and needs a recent login', async () => {
    const app = createApp({
      verifiers: [people(), mockVerifier({ second: {}, third: {} }, { name: 'b' })],
    });
    const [ann] = await Promise.all([app.login('ann'), app.login('bob')]);
    const link = async (token, as = ann.token) =>
      codeOf((await app.caller(as)).auth.link({ token }));
    expect([await link('second'), await link('second')]).toEqual(['OK', 'OK']);
    expect((await app.login('second')).user.id).toBe(ann.user.id);
    expect([await link('bob'), await link('nobody'), await link('third', null)]).toEqual([
      'CONFLICT',
      'UNAUTHORIZED',
      'UNAUTHORIZED',
    ]);
    advance(6 * MINUTE);
    expect(await link('third')).toBe('FORBIDDEN');
  });

  test('says what to add if the UsersService cannot link', async () => {
    const app = createApp({ users: { getOrCreateUser: memoryUsers().getOrCreateUser } });
    const caller = await app.caller((await app.login('ann')).token);
    await expect(caller.auth.link({ token: 'bob' })).rejects.toThrow('`users.linkIdentity`');
  });
});
