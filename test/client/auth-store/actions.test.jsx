// @vitest-environment jsdom
import { createTRPCClient, httpLink } from '@trpc/client';
import { createTRPCReact } from '@trpc/react-query';
import { authLink } from 'trpc-essentials/client';
import { AuthHydrationBoundary, SignedIn, SignedOut } from 'trpc-essentials/react';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { editableUsers, slowVerifier } from '../../support/app.js';
import { mapStorage } from '../../support/clients.js';
import { advance, MINUTE } from '../../support/clock.js';
import { MODES, startDevice } from '../../support/device.jsx';

function listenTo(method) {
  const spy = vi.spyOn(console, method).mockImplementation(() => {});
  onTestFinished(() => spy.mockRestore());
  return () => spy.mock.calls.join('\n');
}

/** A client that is wired by hand, so that a part can be left out. */
const wire = (device, { linkTokens, headers, fetch = device.fetch }) =>
  createTRPCClient({
    links: [
      ...(linkTokens ? [authLink({ tokens: linkTokens })] : []),
      httpLink({ url: device.server.url, fetch, headers }),
    ],
  });

describe.each(MODES)('in %s mode', (_, cookie) => {
  const SLIPS = {
    'no authLink': (device, tokens) => wire(device, { headers: tokens.headers }),
    'another store in the link': (device) => device.open(device.newTokens(mapStorage())).trpc,
  };

  test.each(Object.keys(SLIPS))('with %s, login and logout name the line to add', async (slip) => {
    const device = await startDevice({ as: 'ann', cookie });
    const tokens = device.newTokens();
    const page = device.load({ tokens, trpc: SLIPS[slip](device, tokens) });
    await expect.poll(() => page.auth.status).not.toBe('loading');
    await expect(page.auth.logout()).rejects.toThrow('authLink({ tokens })');
    await page.status('unauthenticated');
    await expect(page.auth.login('bob')).rejects.toThrow('authLink({ tokens })');
    expect(page.auth.expired).toBeFalsy();
  });

  test('a login whose session does not come back rejects, and has not expired', async () => {
    listenTo('warn');
    const device = await startDevice({ cookie });
    const tokens = device.newTokens();
    const slip = cookie ? { headers: tokens.headers, fetch } : {};
    const page = device.load({ tokens, trpc: wire(device, { linkTokens: tokens, ...slip }) });
    await expect(page.auth.login('ann')).rejects.toThrow(
      cookie ? "credentials: 'include'" : 'headers: tokens.headers',
    );
    await page.status('unauthenticated');
    expect(page.auth.expired).toBeFalsy();
  });

  test('a login that a logout has overtaken rejects', async () => {
    const verifier = slowVerifier();
    const device = await startDevice({ cookie, verifiers: [verifier] });
    const page = device.load();
    const login = page.auth.login('slow-ann');
    await expect.poll(() => verifier.waiting.length).toBe(1);
    await page.auth.logout();
    verifier.release();
    await expect(login).rejects.toThrow(/logout/i);
    expect(await page.trpc.who.query()).toBe(null);
  });

  test('refresh resolves once `user` shows the change, and keeps the cache', async () => {
    const users = editableUsers();
    const device = await startDevice({ as: 'ann', cookie, users });
    const page = device.load();
    await page.status('authenticated');
    page.queryClient.setQueryData(['kept'], 1);
    users.byId.get('ann').firstName = 'Annie';
    advance(MINUTE);
    expect((await page.auth.refresh()).firstName).toBe('Annie');
    expect(page.auth.user.firstName).toBe('Annie');
    expect(page.queryClient.getQueryData(['kept'])).toBe(1);
  });

  test('a refresh that ends after a logout does not bring the user back', async () => {
    const device = await startDevice({ as: 'ann', cookie });
    const page = device.load();
    await page.status('authenticated');
    const release = await device.network.fetch.hold(page.auth.refresh);
    await page.auth.logout();
    expect(await release()).not.toBe('OK');
    expect(page.auth.status).toBe('unauthenticated');
    await expect(page.auth.refresh()).rejects.toMatchObject({ data: { code: 'UNAUTHORIZED' } });
  });
});

test('a hand-written client needs no `refresh` until that is called', async () => {
  const device = await startDevice();
  const { trpc, tokens } = device.open();
  const { me, login, logout } = trpc.auth;
  const page = device.load({ tokens, trpc: { auth: { me, login, logout } } });
  await page.auth.login('ann');
  await expect(page.auth.refresh()).rejects.toThrow('has no `refresh`');
});

test.each([
  [{ client: undefined }, 'client={trpcClient.auth}'],
  [{ tokens: undefined }, 'tokens={tokens}'],
  [{ tokens: {} }, 'createTokenStore()'],
  [{ initialUser: Promise.resolve(null) }, '`await`'],
  [{ onUserChange: 'refresh' }, '`onUserChange`'],
])('AuthProvider refuses %o', async (props, message) => {
  listenTo('error');
  const device = await startDevice();
  expect(() => device.load({ props })).toThrow(message);
});

test('a misspelt or missing prop is named', async () => {
  const warnings = listenTo('warn');
  const device = await startDevice();
  const children = (
    <AuthHydrationBoundary userID="ann">
      <SignedIn roles="admin" />
      <SignedOut fallback="-" />
    </AuthHydrationBoundary>
  );
  device.load({ props: { initalUser: null, offline: 'true' }, children });
  for (const name of ['initalUser', 'offline', 'userID', 'state', 'roles', 'fallback']) {
    expect(warnings()).toContain(`\`${name}\``);
  }
});

test('the `data-` attributes that development tools add are not named', async () => {
  const warnings = listenTo('warn');
  const device = await startDevice();
  device.load({ props: { 'data-tsd-source': '/src/app.tsx:1:1', intialUser: null } });
  expect(warnings()).toContain('`intialUser`');
  expect(warnings()).not.toContain('data-');
});

test.each([
  ['the whole client', (trpc) => trpc],
  ['the hooks', () => createTRPCReact().auth],
  ['an empty object', () => ({})],
])('%s as `client` is an error that says what to pass', async (_, choose) => {
  listenTo('warn');
  const device = await startDevice({ as: 'ann' });
  const { trpc, tokens } = device.open();
  const page = device.load({ tokens, trpc: { auth: choose(trpc) } });
  await expect.poll(() => page.auth.error?.message).toContain('client={trpcClient.auth}');
});
