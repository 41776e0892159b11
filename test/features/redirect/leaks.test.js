import { beforeEach, expect, test } from 'vitest';
import { browserFetch } from '../../support/clients.js';
import { captureConsole } from '../../support/console.js';
import {
  callbackFor,
  device,
  exchangesAt,
  failureOf,
  locationOf,
  redirectApp,
} from '../../support/redirect.js';

beforeEach(() => void captureConsole());

test.each(['/callback/other/test', '/callback/other/callback/test'])(
  "an answer under another provider's path, at %s, sends its code nowhere",
  async (pathname) => {
    const site = await redirectApp();
    const ann = device(site);
    const callback = Object.assign(await callbackFor(await ann.start()), { pathname });
    expect(await failureOf(ann.finish(await locationOf(callback)))).toBe('ATTEMPT_INVALID');
    expect(exchangesAt(site.provider)).toEqual([]);
  },
);

test("a native app's link on the callback's origin can go without the cookie, while the web app keeps it", async () => {
  const site = await redirectApp({
    redirect: (url) => ({
      appUrls: [`${url}/web`, `${url}/native`],
      tieToBrowser: (appUrl) => !appUrl.endsWith('/native'),
    }),
  });
  const outcomes = [];
  for (const place of ['native', 'web']) {
    const app = device(site);
    const callback = await callbackFor(await app.start({ appUrl: `${site.url}/${place}` }));
    const navigation = { redirect: 'manual', headers: { 'sec-fetch-dest': 'document' } };
    const { headers } = await browserFetch()(callback, navigation);
    outcomes.push(await failureOf(app.finish(headers.get('location'))));
  }
  expect(outcomes).toEqual(['OK', 'ATTEMPT_INVALID']);
});

test('a result that was never finished signs nobody in after a logout', async () => {
  const site = await redirectApp();
  const ann = device(site);
  const unfinished = await ann.land('ann');
  await ann.signIn('ann');
  await device(site, { storage: ann.storage }).trpc.auth.logout.mutate();
  expect([await failureOf(ann.finish(unfinished)), ann.storage.entries.size]).toEqual([
    'ATTEMPT_INVALID',
    0,
  ]);
});
