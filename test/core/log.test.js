import { inspect } from 'node:util';
import { sqlStore } from 'trpc-essentials/sql';
import { describe, expect, test, vi } from 'vitest';
import { z } from 'zod';
import {
  createApp,
  editableUsers,
  fakeSessions,
  people,
  SECRET,
  testAuth,
} from '../support/app.js';
import { codeOf, request } from '../support/clients.js';
import { advance, MINUTE, SECOND } from '../support/clock.js';
import { captureConsole } from '../support/console.js';
import { emptyDatabase } from '../support/database.js';
import { testProvider } from '../support/provider.js';
import { device, redirectApp, verifierFor } from '../support/redirect.js';
import { serve } from '../support/servers.js';

const failingUsers = (error) => ({ getOrCreateUser: () => Promise.reject(error) });
const login = (server) => request(server, 'auth.login', { input: { token: 'ann' } });

test('the operator gets the error with its code and causes, and the client gets none of it', async () => {
  const refused = Object.assign(new Error('connect ECONNREFUSED 10.0.0.5:5432'), {
    code: 'ECONNREFUSED',
  });
  const error = new Error('Query failed', { cause: new AggregateError([refused]) });
  const app = createApp({ users: failingUsers(error) });
  const response = await login(await serve(app));
  const [{ error: heard }] = app.events;
  expect([heard.message, heard.cause.errors[0]]).toMatchObject([
    'Query failed',
    { message: refused.message, code: 'ECONNREFUSED' },
  ]);
  expect(heard.stack).toContain('log.test.js');
  expect([response.code, JSON.stringify(response).match(/ECONN|Query failed/)]).toEqual([
    'SERVICE_UNAVAILABLE',
    null,
  ]);
});

test.each([
  ['postgres://app:hunter2@db/main', 'hunter2'],
  ['redis://:p@ss/hunter2@cache:6379', 'hunter2'],
  ['libsql://db.example?authToken=hunter2&tls=1', 'hunter2'],
  ['Server=db;Password=hunter2;User=app', 'hunter2'],
  ['{"client_secret":"hunter2"}', 'hunter2'],
  ['Authorization: Bearer 0123hunter2', 'hunter2'],
  ['bad token eyJhbGciOiJIUzI1NiJ9.hunter2.sig', 'hunter2'],
  ["{ user: 'app', password: 'hunter2' }", 'hunter2'],
  [JSON.stringify('{"client_secret":"hunter2"}'), 'hunter2'],
  ['x-api-key: hunter2', 'hunter2'],
  ['authorization: bearer hunter2', 'hunter2'],
  ['https://api.example/v1?key=hunter2', 'hunter2'],
  ['cannot reach app:hunter2@db:5432', 'hunter2'],
  ['postgres://app:my hunter2@db/main', 'hunter2'],
  ['ghu_hunter2', 'hunter2'],
  ['Failed query: insert\nparams: hunter2@example.com', 'hunter2'],
  [`cannot use ${SECRET}`, SECRET],
])('%j loses its secret, at any depth and in any member', async (text, secret) => {
  const inner = Object.assign(new Error(text), { config: { url: text } });
  const app = createApp({
    users: failingUsers(new Error(text, { cause: new Error('x', { cause: inner }) })),
  });
  await app.login('ann').catch(() => {});
  const shown = inspect(app.events, { depth: 20, showHidden: true });
  expect([shown.includes('[removed]'), shown.includes(secret)]).toEqual([true, false]);
});

test.each([
  [{ status: 429, error: 'quota', key: 'hunter2' }, /status 429, error quota$/],
  [new Error(`Invalid call: ${'word '.repeat(900)}the reason`), /^Invalid call.*the reason$/],
  [
    new Error('connect to http://db:5432 as app@corp failed'),
    /^connect to http:..db:5432 as app@corp failed$/,
  ],
])('the cause survives (%#)', async (thrown, cause) => {
  const app = createApp({ users: failingUsers(thrown) });
  await app.login('ann').catch(() => {});
  expect(app.events[0].error.message).toMatch(cause);
});

test('an error that is its own cause is reported', async () => {
  const error = new Error('loop');
  error.cause = error;
  const app = createApp({ users: failingUsers(error) });
  await app.login('ann').catch(() => {});
  expect(app.events).toMatchObject([{ type: 'outage', error: { message: 'loop' } }]);
});

test('with no onEvent, each cause goes to the console once a minute, in production too', async () => {
  advance();
  const printed = captureConsole();
  const sessions = fakeSessions();
  const app = createApp({ sessions, onEvent: undefined });
  vi.stubEnv('NODE_ENV', 'production');
  const failWith = (message) => {
    sessions.before = () => Promise.reject(new Error(message));
    return app.login('ann').catch(() => {});
  };
  for (const message of ['reset on port 41231', 'reset on port 50112', 'disk full'])
    await failWith(message);
  advance(MINUTE);
  await failWith('disk full');
  expect(printed.map((text) => /`sessions` is unavailable.*(reset|disk)/.exec(text)[1])).toEqual([
    'reset',
    'disk',
    'disk',
  ]);
});

describe('a mistake is no outage', () => {
  test('a forgotten migrate() names the table and the fix, to the operator alone', async () => {
    const printed = captureConsole();
    const { users, sessions } = sqlStore((await emptyDatabase())());
    const { code, message } = await login(await serve(createApp({ users, sessions })));
    expect([code, message.includes('essentials_')]).toEqual(['INTERNAL_SERVER_ERROR', false]);
    expect(printed).toEqual([expect.stringMatching(/set up wrongly.*essentials_.*migrate\(\)/s)]);
  });

  test.each([
    ['42P01', 'migrat'],
    ['ER_BAD_FIELD_ERROR', 'migrat'],
    ['28P01', 'connection string'],
    ['P1000', 'connection string'],
  ])("%s from the app's own service names the fix", async (code, fix) => {
    const cause = Object.assign(new Error('the database says no'), { code });
    const app = createApp({ users: failingUsers(new Error('Failed query', { cause })) });
    await app.login('ann').catch(() => {});
    expect(app.events).toMatchObject([
      { type: 'mistake', error: { message: expect.stringContaining(fix) } },
    ]);
  });

  test.each([
    ['claims', { plan: 7 }, /Check: plan/],
    ['the token', { plan: 'x'.repeat(4000) }, /4 KiB.*"plan"/],
  ])(
    'a user who no longer fits %s is named, and stays signed in for when that is fixed',
    async (_, change, fix) => {
      advance();
      const users = editableUsers({ plan: 'pro' });
      const app = createApp({ users, claims: z.object({ plan: z.string() }) });
      const [server, ann] = [await serve(app), await app.login('ann')];
      Object.assign(users.byId.get('ann'), change);
      advance(10 * SECOND);
      const { code, message, headers } = await request(server, 'hello', ann);
      expect([code, message.includes('plan'), headers.has('essentials-session')]).toEqual([
        'INTERNAL_SERVER_ERROR',
        false,
        false,
      ]);
      await app.login('ann').catch(() => {});
      const mistake = {
        type: 'mistake',
        userId: 'ann',
        error: { message: expect.stringMatching(fix) },
      };
      expect(app.events.slice(1)).toMatchObject([mistake, mistake]);
      users.byId.get('ann').plan = 'pro';
      advance(SECOND);
      expect((await request(server, 'hello', ann)).data).toBe('ann');
    },
  );
});

test.each([
  [{ tokenTTL: '1h' }, '`tokenTtl`'],
  [{ session: {} }, '`sessions`'],
  [{ cookie: { origin: 'https://a.example' } }, '`origins`'],
])('the misspelt option in %j gets a warning', (options, meant) => {
  const printed = captureConsole();
  testAuth(options);
  expect(printed).toEqual([expect.stringContaining(`Did you mean ${meant}`)]);
});

test('each setting from the environment can be a function, so a build needs none', async () => {
  const from = (name) => () => process.env[name];
  const app = createApp({
    issuer: from('ISSUER'),
    audience: from('ISSUER'),
    tokenTtl: from('TTL'),
    storeTimeout: from('TTL'),
    cookie: { origins: () => [process.env.ISSUER], domain: from('DOMAIN') },
  });
  await expect(app.login('ann')).rejects.toThrow('`issuer`');
  vi.stubEnv('ISSUER', 'https://app.example');
  vi.stubEnv('TTL', '2h');
  vi.stubEnv('DOMAIN', 'app.example');
  expect((await app.login('ann')).expiresAt).toBeGreaterThan(Date.now() + 100 * MINUTE);
});

test.each([
  [{ storeTimeout: 3000 }, /`storeTimeout`/],
  [{ refreshEvery: '20m' }, /`refreshEvery`.*half/],
  [{ cookie: { name: 'my app' } }, /`cookie.name`/],
  [{ cookie: { domain: 'https://example.com' } }, /`cookie.domain`/],
])('%j stops start-up', (options, message) => {
  expect(() => testAuth(options)).toThrow(message);
});

describe.each([
  ['secret', { secret: () => undefined }],
  ['keys', { keys: () => undefined }],
])('with `%s` unset, the log blames that option', (source, options) => {
  test.each([
    ['a login', (site) => device(site).trpc.auth.login.mutate({ token: 'ann' })],
    ['the start of a redirect', (site) => device(site).start()],
  ])('at %s', async (_, signIn) => {
    const printed = captureConsole();
    const provider = await testProvider();
    const verifiers = [people(), verifierFor(provider)];
    const site = await redirectApp({ verifiers, ...options });
    expect(await codeOf(signIn(site))).toBe('INTERNAL_SERVER_ERROR');
    expect(site.events).toEqual([{ type: 'mistake', source, error: expect.any(Error) }]);
    expect(printed).toEqual([expect.stringContaining(`\`${source}\` is set up wrongly.`)]);
  });
});
