// First, as Next.js needs its globals before it loads.
import 'next/dist/server/node-environment-baseline.js';
import { createTokenStore } from 'trpc-essentials/client';
import { withNext } from 'trpc-essentials/next';
import { describe, expect, test } from 'vitest';
import { editableUsers, fakeSessions } from '../../support/app.js';
import { codeOf, connect, LINKS } from '../../support/clients.js';
import { advance, MINUTE } from '../../support/clock.js';
import { createNextApp, logIn, logOut, ORIGIN, who } from './next-scope.js';

const LINK_FROM_ELSEWHERE = { 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'document' };
const FORM_WITHOUT_SCRIPT = {
  'sec-fetch-dest': 'document',
  'content-type': 'multipart/form-data; boundary=x',
};

test('withNext refuses anything but what createAuth gives', () => {
  expect(() => withNext({})).toThrow('createAuth');
});

describe.each(['action', 'route'])('in cookie mode, in %s', (place) => {
  test('a login writes the cookies and hides the token, and a logout deletes them', async () => {
    const app = createNextApp();
    expect(await app[place](logIn('ann'))).toMatchObject({ token: '' });
    expect(app.written).toEqual(Array(2).fill(expect.stringMatching(/HttpOnly; SameSite=lax/)));
    expect(await app.render(app.currentUser)).toMatchObject({ firstName: 'ann' });
    await app[place](logOut);
    expect([await app.render(who), app.browser.jar.size, app.warnings()]).toEqual([null, 0, []]);
  });

  test("a second login ends the first one's session", async () => {
    const sessions = fakeSessions();
    const app = createNextApp({ sessions });
    await app[place](logIn('ann'));
    await app[place](({ ctx }) => ctx.auth.login('bob'));
    expect([await app.render(who), sessions.rows.size, app.browser.jar.size]).toEqual([
      'bob',
      1,
      2,
    ]);
  });

  test('a logout in an outage rejects, and the browser is signed out all the same', async () => {
    const sessions = fakeSessions();
    const app = createNextApp({ sessions });
    await app[place](logIn('ann'));
    sessions.before = () => Promise.reject(new Error('down'));
    expect(await codeOf(app[place](logOut))).toBe('SERVICE_UNAVAILABLE');
    sessions.before = undefined;
    expect([await app.render(who), sessions.rows.size]).toEqual([null, 0]);
  });

  test('another site can neither use the cookies nor log in', async () => {
    const app = createNextApp();
    await app[place](logIn('ann'));
    expect(await app[place](who, LINK_FROM_ELSEWHERE)).toBeNull();
    expect(await codeOf(app[place](logIn('bob'), LINK_FROM_ELSEWHERE))).toBe('FORBIDDEN');
    expect(await app.render(who, LINK_FROM_ELSEWHERE)).toBe('ann');
  });

  test('`cookie.domain` and `cookie.name` hold for writing and for deleting', async () => {
    const app = createNextApp({ cookie: { name: 'shop', domain: 'example.com' } });
    const shared = expect.stringMatching(/^__Secure-shop-.*Domain=example.com; Secure/);
    for (const work of [logIn('ann'), logOut]) {
      await app[place](work, { host: 'app.example.com' });
      expect(app.written).toEqual([shared, shared]);
    }
    expect(app.browser.jar.size).toBe(0);
  });
});

describe('a Server Action', () => {
  test('is followed by a render that sees its login and its logout', async () => {
    const app = createNextApp();
    const thenRender = (work) => async (scope) => {
      await work(scope);
      scope.startRender();
      return (await app.currentUser())?.firstName;
    };
    expect(await app.action(thenRender(logIn('ann')))).toBe('ann');
    expect(await app.action(thenRender(logIn('bob')))).toBe('bob');
    expect(await app.action(thenRender(logOut))).toBeUndefined();
  });

  test('writes no cookie unless the user has changed', async () => {
    const users = editableUsers();
    const app = createNextApp({ users });
    await app.action(logIn('ann'));
    app.browser.jar.set('essentials-token.left-over', 'x');
    advance(MINUTE);
    const refresh = ({ ctx }) => ctx.auth.refresh();
    for (const work of [({ trpc }) => trpc.write(), ({ trpc }) => trpc.auth.refresh(), refresh]) {
      await app.action(work);
      expect(app.written).toEqual([]);
    }
    users.byId.get('ann').roles = ['admin'];
    await app.action(refresh);
    expect(app.written).toEqual([expect.stringMatching(/^essentials-token/)]);
  });

  test('says so if its logout finds no cookie', async () => {
    const app = createNextApp();
    await app.action(logOut);
    expect(app.warnings()).toEqual([expect.stringContaining('createTokenStore lacks')]);
  });
});

describe('a render', () => {
  test('refuses a login and a logout before they change anything', async () => {
    const sessions = fakeSessions();
    const app = createNextApp({ sessions });
    await app.action(logIn('ann'));
    const before = [...sessions.rows.keys()];
    for (const work of [logIn('bob'), logOut]) {
      await expect(app.render(work)).rejects.toThrow('Do that in a Server Action');
    }
    expect([await app.render(who), [...sessions.rows.keys()]]).toEqual(['ann', before]);
  });

  test('is told of an outage, which is not the same as nobody', async () => {
    const sessions = fakeSessions();
    const app = createNextApp({ sessions });
    await app.action(logIn('ann'));
    sessions.before = () => Promise.reject(new Error('down'));
    advance(MINUTE);
    expect(await codeOf(app.render(app.currentUser))).toBe('SERVICE_UNAVAILABLE');
  });

  test("takes no session out of another cookie's value", async () => {
    const app = createNextApp();
    await app.action(logIn('ann'));
    const cookie = `theme=${encodeURIComponent(`☀; ${app.browser.cookieHeader().cookie}`)}`;
    expect(await app.render(who, { cookie })).toBeNull();
  });
});

describe('in Bearer mode', () => {
  test('a Server Action cannot log in or out, and says what can', async () => {
    const app = createNextApp({ cookie: false });
    for (const work of [logIn('ann'), logOut]) {
      await expect(app.action(work)).rejects.toThrow('useAuth()');
      await expect(app.route(work, FORM_WITHOUT_SCRIPT)).rejects.toThrow('useAuth()');
    }
  });

  test('currentUser says once why a page has nobody', async () => {
    const app = createNextApp({ cookie: false });
    expect([await app.render(app.currentUser), await app.render(app.currentUser)]).toEqual([
      null,
      null,
    ]);
    expect(app.warnings()).toEqual([expect.stringContaining('`cookie: true`')]);
  });

  test('a route handler gives a token, takes it and revokes it', async () => {
    const app = createNextApp({ cookie: false, sessions: fakeSessions() });
    const headers = { authorization: `Bearer ${(await app.route(logIn('ann'))).token}` };
    expect(await app.route(app.currentUser, headers)).toMatchObject({ firstName: 'ann' });
    await app.route(logOut, headers);
    expect([await app.route(who, headers), app.warnings()]).toEqual([null, []]);
  });
});

describe("tRPC's route", () => {
  const clientOf = (app, createContext, { link, cookie }) =>
    connect(
      { url: ORIGIN },
      { link, tokens: createTokenStore({ cookie }), fetch: app.routeWith(createContext) },
    );
  const setUps = Object.keys(LINKS).flatMap((link) =>
    [true, false].map((cookie) => ({ link, cookie })),
  );
  const needsOptions = ({ link, cookie }) => cookie && link === 'httpBatchStreamLink';

  async function staysSignedInWhileBusy(app, { trpc, tokens }, { cookie }) {
    await trpc.auth.login.mutate({ token: 'ann' });
    expect(app.browser.jar.size).toBe(cookie ? 2 : 0);
    for (let call = 0; call < 3; call++) {
      const before = await tokens.get();
      advance(20 * MINUTE);
      expect(await trpc.hello.query()).toBe('ann');
      // A link that has to ask for its token does so after the call.
      if (!cookie) await expect.poll(tokens.get).not.toBe(before);
    }
    await trpc.auth.logout.mutate();
    expect([await trpc.who.query(), app.browser.jar.size]).toEqual([null, 0]);
  }

  test.each(setUps)("works with the adapter's options: %o", async (setUp) => {
    const app = createNextApp();
    await staysSignedInWhileBusy(app, clientOf(app, app.createContext, setUp), setUp);
    expect(app.warnings()).toEqual([]);
  });

  test.each(setUps.filter((setUp) => !needsOptions(setUp)))(
    'works without them, and names the fix: %o',
    async (setUp) => {
      const app = createNextApp();
      await staysSignedInWhileBusy(
        app,
        clientOf(app, () => app.createContext(), setUp),
        setUp,
      );
      expect(app.warnings()).toContainEqual(expect.stringContaining('createContext(opts)'));
    },
  );

  test('without them, a streamed cookie login starts no session and names the fix', async () => {
    const sessions = fakeSessions();
    const app = createNextApp({ sessions });
    const { trpc } = clientOf(app, () => app.createContext(), setUps.find(needsOptions));
    await expect(trpc.auth.login.mutate({ token: 'ann' })).rejects.toThrow('createContext(opts)');
    expect(sessions.rows.size).toBe(0);
  });

  test('without them, a streamed logout never resolves with the cookies in place', async () => {
    const app = createNextApp();
    await app.action(logIn('ann'));
    const { trpc } = clientOf(app, () => app.createContext(), setUps.find(needsOptions));
    await expect(trpc.auth.logout.mutate()).rejects.toThrow('createContext(opts)');
  });

  test.each([
    ['with', (app) => app.createContext],
    ['without', (app) => () => app.createContext()],
  ])('%s them, a poll under `refresh: false` runs out', async (_, factoryOf) => {
    const app = createNextApp({ rules: { who: { refresh: false } } });
    const { trpc } = clientOf(app, factoryOf(app), { cookie: true });
    await trpc.auth.login.mutate({ token: 'ann' });
    const seen = [];
    for (let poll = 0; poll < 2; poll++) {
      advance(20 * MINUTE);
      seen.push(await trpc.who.query());
    }
    expect(seen).toEqual(['ann', null]);
  });
});
