import fc from 'fast-check';
import { decodeJwt } from 'jose';
import { googleVerifier } from 'trpc-essentials/google';
import { expect, test, vi } from 'vitest';
import { parseDuration } from '../../src/core/options.js';
import { createApp, people, SECRET, testAuth } from '../support/app.js';

test.each([
  ['no secret', { secret: undefined }, /ESSENTIALS_JWT_SECRET.*randomBytes/],
  ['a short secret', { secret: 'x'.repeat(31) }, /32 bytes.*randomBytes/],
  ['an empty secret', { secret: '' }, /32 bytes/],
  ['a blank secret', { secret: ' '.repeat(40) }, /32 bytes/],
  ['no secrets', { secret: [] }, /no `secret`/],
  ['a gap among the secrets', { secret: [SECRET, undefined] }, /32 bytes/],
  ['no verifier', { verifiers: [] }, /`verifiers`.*googleVerifier/],
  ['no list of verifiers', { verifiers: undefined }, /`verifiers`/],
  ['a verifier with no name', { verifiers: [{ verifyToken() {} }] }, /`name`/],
  ['two verifiers of one name', { verifiers: [people(), people()] }, /"mock"/],
  ['no users', { users: undefined }, /memoryUsers/],
  ['a bare number', { tokenTtl: 1800 }, /`tokenTtl`.*'30m'/],
  ['no unit', { maxSessionAge: '30' }, /`maxSessionAge`/],
  ['under a second', { tokenTtl: '10ms' }, /at least 1000 ms/],
  ['zero', { recheckEvery: '0s' }, /`recheckEvery`/],
  ['a misspelt rule', { rules: { a: { role: ['admin'] } } }, /rules\['a'\].*"role"/],
  ['a rule with no roles', { rules: { a: { roles: [] } } }, /at least one role/],
  ['a rule whose roles are unset', { rules: { a: { roles: undefined } } }, /at least one role/],
  ['a bad pattern', { rules: { 'admin*': {} } }, /not a path pattern/],
  ['a bad header name', { responseHeader: 'a b' }, /`responseHeader`/],
  ['an empty issuer', { issuer: '' }, /`issuer`/],
  ['claims that are no schema', { claims: {} }, /Standard Schema/],
  ['a whole sqlStore as sessions', { sessions: { sessions: {} } }, /sqlStore\(db\).sessions/],
  ['a limit with no key', { loginLimit: { limiter: { consume() {} } } }, /`key`/],
  ['a wildcard origin', { cookie: { origins: ['*'] } }, /`cookie.origins`/],
  ['an origin with a path', { cookie: { origins: ['https://a.example/b'] } }, /`cookie.origins`/],
  ['no keys', { keys: [] }, /`keys`/],
])('%s stops start-up, with the fix', (_, options, message) => {
  expect(() => testAuth(options)).toThrow(message);
});

test('a short secret is not repeated in the error', () => {
  expect(() => testAuth({ secret: 'hunter2' })).toThrow(/^(?!.*hunter2)/);
});

test('a secret given as a function is read at first use', async () => {
  const app = createApp({ secret: () => process.env.LATE_SECRET });
  expect(await (await app.caller()).who()).toBeNull();
  await expect(app.login('ann')).rejects.toThrow('no `secret`');
  vi.stubEnv('LATE_SECRET', SECRET);
  expect(await (await createApp().caller((await app.login('ann')).token)).hello()).toBe('ann');
});

test.each([(v) => v, (v) => ` ${v} `, (v) => `${v}\r\n`, (v) => `"${v}"\r`, (v) => `'${v}'`])(
  'the secret and lifetime come from the environment as people type them (%#)',
  async (typed) => {
    vi.stubEnv('ESSENTIALS_JWT_SECRET', typed(SECRET));
    vi.stubEnv('ESSENTIALS_JWT_TOKENEXPIRATIONMS', typed('90000'));
    const { token } = await createApp({ secret: undefined }).login('ann');
    const { iat, exp } = decodeJwt(token);
    expect(exp - iat).toBe(90);
    expect(await (await createApp({ secret: () => typed(SECRET) }).caller(token)).hello()).toBe(
      'ann',
    );
    expect(await (await createApp().caller(token)).hello()).toBe('ann');
  },
);

test.each(['30m', '1,800,000', '-1', '1e6', '999'])(
  'a lifetime of %s in the environment is refused',
  (ms) => {
    vi.stubEnv('ESSENTIALS_JWT_TOKENEXPIRATIONMS', ms);
    expect(() => testAuth()).toThrow(/ESSENTIALS_JWT_TOKENEXPIRATIONMS.*milliseconds/);
    expect(() => testAuth({ tokenTtl: '1h' })).not.toThrow();
  },
);

test.each([[undefined], [''], [' , '], [[]], [['']], [['a', undefined]], ['a b']])(
  'the client IDs %j stop start-up',
  (clientIds) => {
    expect(() => googleVerifier({ clientIds })).toThrow(
      /`clientIds`.*ESSENTIALS_CLIENT_IDS_GOOGLE/,
    );
  },
);

test('a duration is its number times its unit, and anything else is refused by name', () => {
  const units = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
  fc.assert(
    fc.property(
      fc.integer({ min: 1, max: 1e6 }),
      fc.constantFrom(...Object.keys(units)),
      (n, unit) => {
        expect(parseDuration('x', `${n}${unit}`)).toBe(n * units[unit]);
      },
    ),
    { seed: 1 },
  );
  const nearMiss = fc.string({ unit: fc.constantFrom(...'0199.-+e msdhMw'), maxLength: 24 });
  fc.assert(
    fc.property(fc.oneof(nearMiss, fc.anything()), (value) => {
      let ms;
      try {
        ms = parseDuration('x', value);
      } catch (error) {
        expect(error.message).toContain('`x` must be a duration');
        return;
      }
      expect(ms > 0 && Number.isSafeInteger(ms) && /^ *[\d.]+ ?[a-z]+ *$/.test(value)).toBe(true);
    }),
    { seed: 1, numRuns: 2000 },
  );
});
