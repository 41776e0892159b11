// @vitest-environment jsdom
import { StrictMode } from 'react';
import { useEmailCode, usePasskeys } from 'trpc-essentials/react';
import { expect, test } from 'vitest';
import { plugInAuthenticator } from '../../support/authenticator.js';
import { advance, MINUTE } from '../../support/clock.js';
import { MODES, startDevice } from '../../support/device.jsx';
import { emptyStore, otherThan, passwordlessOptions } from '../../support/passwordless.js';

async function start(useHook, options) {
  const mails = [];
  const device = await startDevice({
    ...passwordlessOptions(await emptyStore(), mails),
    ...options,
  });
  const seen = {};
  function Probe() {
    seen.hook = useHook();
    return null;
  }
  const load = () =>
    device.load({
      children: (
        <StrictMode>
          <Probe />
        </StrictMode>
      ),
    });
  const status = (wanted) => expect.poll(() => seen.hook.status).toBe(wanted);
  return { mails, device, seen, load, status, page: load() };
}

test.each(MODES)(
  'in %s mode, useEmailCode goes through its steps, and survives a reload',
  async (_, cookie) => {
    const { mails, seen, load, status } = await start(useEmailCode, { cookie });
    expect(await seen.hook.send('nonsense')).toBe(false);
    await expect
      .poll(() => seen.hook)
      .toMatchObject({ status: 'idle', error: { code: 'BAD_REQUEST' } });
    expect(await seen.hook.send('Ann@example.com')).toBe(true);

    const page = load();
    await status('sent');
    expect(await seen.hook.signIn(otherThan(mails[0].code))).toBeNull();
    await expect
      .poll(() => seen.hook)
      .toMatchObject({ status: 'sent', email: 'ann@example.com', error: { code: 'UNAUTHORIZED' } });
    expect((await seen.hook.signIn(mails[0].code)).isNew).toBe(true);
    await Promise.all([page.status('authenticated'), status('idle')]);
  },
);

test.each([
  ['`reset`', (hook) => hook.reset()],
  ['ten minutes', () => advance(10 * MINUTE)],
])('after %s, a reload starts with the address again', async (_, end) => {
  const { seen, load, device } = await start(useEmailCode);
  await seen.hook.send('ann@example.com');
  end(seen.hook);
  await load().status('unauthenticated');
  expect([seen.hook.email, [...device.storage.entries.keys()]]).toEqual([undefined, []]);
});

test('a browser with no passkeys is a state', async () => {
  const { seen, status } = await start(() => usePasskeys({ autofill: true }));
  await status('unsupported');
  expect(await seen.hook.signIn()).toBeNull();
  await status('unsupported');
});

test('usePasskeys adds one, shows a cancelled prompt, and then goes on with autofill', async () => {
  const authenticator = plugInAuthenticator();
  const { seen, page, status } = await start(() => usePasskeys({ autofill: true }), {
    as: 'ann',
    cookie: false,
  });
  await page.status('authenticated');
  expect([await seen.hook.add({ name: 'Laptop' }), authenticator.asked.length]).toEqual([true, 1]);
  await page.auth.logout();
  const lastMediation = () => authenticator.asked.at(-1).mediation;
  await expect.poll(lastMediation).toBe('conditional');

  authenticator.twist = { error: 'NotAllowedError' };
  expect(await seen.hook.signIn()).toBeNull();
  await status('cancelled');
  await expect.poll(lastMediation).toBe('conditional');
  const offers = authenticator.asked.length;
  authenticator.twist = { key: { id: 'removed0' } };
  authenticator.pickInAutofill();
  await status('failed');
  await expect.poll(() => authenticator.asked.length).toBe(offers + 1);
  authenticator.pickInAutofill();
  await page.status('authenticated');
  expect(page.auth.user.identityProvider).toBe('passkey');
});

test('with no network, autofill says nothing, and the button says to try again', async () => {
  plugInAuthenticator();
  const { seen, device, load } = await start(() => usePasskeys({ autofill: true }));
  device.network.fetch = (url, init) =>
    url.includes('Passkey') ? Promise.reject(new TypeError('Load failed')) : fetch(url, init);
  await load().status('unauthenticated');
  expect(seen.hook.status).toBe('idle');
  await seen.hook.signIn();
  await expect.poll(() => seen.hook.error?.message).toContain('Try again');
});
