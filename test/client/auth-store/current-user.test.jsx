// @vitest-environment jsdom
import { focusManager } from '@tanstack/react-query';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { z } from 'zod';
import { editableUsers, fakeSessions } from '../../support/app.js';
import { advance, deferred, HOUR, MINUTE } from '../../support/clock.js';
import { MODES, startDevice } from '../../support/device.jsx';

const WAKES = {
  visibilitychange: () => document.dispatchEvent(new Event('visibilitychange')),
  focus: () => dispatchEvent(new Event('focus')),
  pageshow: () => dispatchEvent(new PageTransitionEvent('pageshow', { persisted: true })),
  online: () => dispatchEvent(new Event('online')),
  "React Query's focusManager": () => {
    focusManager.setFocused(true);
    onTestFinished(() => focusManager.setFocused(undefined));
  },
};

/** From here on, only the test moves timers of the page. Requests still go through. */
function stopTimers() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
}

describe.each(MODES)('in %s mode', (_, cookie) => {
  async function signedIn(options, props) {
    const device = await startDevice({ as: 'ann', cookie, ...options });
    const page = device.load({ props });
    await page.status('authenticated');
    device.takeCalls();
    return { device, page };
  }

  test.each(Object.keys(WAKES))('at %s, a session that ran out shows as expired', async (wake) => {
    const { page } = await signedIn();
    advance(HOUR);
    WAKES[wake]();
    await page.status('unauthenticated');
    expect(page.auth.expired).toBe(true);
    WAKES.focus();
    await page.trpc.who.query();
    expect(page.auth.expired).toBe(true);
  });

  test('a woken tab learns of a revocation, with one request for all its events', async () => {
    const { device, page } = await signedIn({ sessions: fakeSessions() });
    advance(MINUTE);
    const { trpc } = device.open(
      device.newTokens({ ...device.storage, setItem() {}, removeItem() {} }),
    );
    const cookies = new Map(device.fetch.jar);
    await trpc.auth.logoutEverywhere.mutate();
    for (const [name, value] of cookies) device.fetch.jar.set(name, value);
    device.takeCalls();
    for (const wake of Object.values(WAKES)) wake();
    await page.status('unauthenticated');
    expect(device.takeCalls()).toEqual(['auth.me']);
  });

  test('a tab that nobody looks at does not keep its session alive', async () => {
    const { device, page } = await signedIn();
    const hidden = vi.spyOn(document, 'visibilityState', 'get').mockReturnValue('hidden');
    onTestFinished(() => hidden.mockRestore());
    for (let i = 0; i < 4; i++) {
      advance(10 * MINUTE);
      for (const wake of ['online', 'visibilitychange', 'focus']) WAKES[wake]();
      await page.tokens.get();
    }
    await page.status('unauthenticated');
    expect(device.takeCalls()).toEqual(['auth.me']);
  });

  test('a tab that wakes without a network keeps its user', async () => {
    const { device, page } = await signedIn();
    const failed = deferred();
    device.network.fetch = () => Promise.reject(new TypeError('offline')).finally(failed.resolve);
    WAKES.focus();
    await failed.promise;
    device.goOnline();
    await expect.poll(device.takeCalls).toEqual(['auth.me']);
    expect(page.statuses).toEqual(['loading', 'authenticated']);
  });

  test('the provider asks again as soon as the network is back', async () => {
    const device = await startDevice({ as: 'ann', cookie });
    device.goOffline();
    const page = device.load();
    await expect.poll(() => page.auth.error?.message).toBe('offline');
    const asked = vi.fn(fetch);
    device.network.fetch = asked;
    stopTimers();
    WAKES.online();
    for (let i = 0; i < 5; i++) await new Promise(setImmediate);
    vi.useRealTimers();
    expect(asked).toHaveBeenCalledOnce();
    await page.status('authenticated');
  });

  describe('with `offline`', () => {
    const props = { offline: true };

    test('the stored user shows whole, until the server says otherwise', async () => {
      const users = editableUsers({ plan: 'pro', lastName: 'Zoë' });
      const claims = z.object({ plan: z.string() });
      const { device } = await signedIn({ users, claims }, props);
      device.goOffline();
      const page = device.load({ props });
      await page.status('authenticated');
      expect([page.auth.user, page.auth.error.message]).toEqual([device.user, 'offline']);

      users.byId.clear();
      advance(MINUTE);
      device.goOnline();
      WAKES.online();
      await page.status('unauthenticated');
    });

    test('the error goes once the server has confirmed the user', async () => {
      const { device } = await signedIn({}, props);
      device.goOffline();
      const page = device.load({ props });
      await page.status('authenticated');
      device.goOnline();
      await expect.poll(() => page.auth.error).toBeUndefined();
      expect(page.auth.user).toEqual(device.user);
    });

    test('a network that never answers counts as none', async () => {
      const { device } = await signedIn({}, props);
      device.network.fetch = () => deferred().promise;
      stopTimers();
      const page = device.load({ props });
      await vi.advanceTimersByTimeAsync(5000);
      vi.useRealTimers();
      await page.status('authenticated');
    });

    test('a session that has run out shows no user', async () => {
      const { device } = await signedIn({}, props);
      advance(HOUR);
      device.goOffline();
      const page = device.load({ props });
      await expect.poll(() => page.auth.error?.message).toBe('offline');
      expect(page.auth.status).toBe('loading');
    });

    test('a logout without a network leaves nothing of the user', async () => {
      const { device, page } = await signedIn({}, props);
      device.goOffline();
      await expect(page.auth.logout()).rejects.toThrow('offline');
      expect(JSON.stringify({ ...localStorage })).not.toContain('ann');
      await device.load({ props }).status('unauthenticated');
    });

    test("the earlier user does not show for another's session", async () => {
      const { device } = await signedIn({}, props);
      await device.login('bob');
      device.goOffline();
      const page = device.load({ props: { ...props, initialUser: device.user } });
      await expect.poll(() => page.auth.error?.message).toBe('offline');
      expect(page.auth.user?.firstName).not.toBe('ann');
    });
  });
});

test('without `offline`, cookie mode stores nothing of the user', async () => {
  const device = await startDevice({ as: 'ann', cookie: true });
  await device.load().status('authenticated');
  expect(localStorage).toHaveLength(0);
});
