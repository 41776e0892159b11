// What users have stored must open in every later release. Never change these fixtures: add new ones.
import { readFileSync } from 'node:fs';
import { createTokenStore, finishSignIn } from 'trpc-essentials/client';
import { expect, test } from 'vitest';
import { createApp } from '../../support/app.js';
import { connect, mapStorage } from '../../support/clients.js';
import { advance } from '../../support/clock.js';
import { serve } from '../../support/servers.js';

const { issuedAt, secret, pendingLogout, unfinishedSignIn, sharedCookies } = JSON.parse(
  readFileSync(new URL('../../fixtures/format-2/browser.json', import.meta.url), 'utf8'),
);

test('a stored logout is completed, and signs nobody in', async () => {
  advance(Date.parse(issuedAt) - Date.now());
  const app = createApp({ secret });
  const storage = mapStorage(new Map(Object.entries(pendingLogout)));
  const { trpc } = connect(await serve(app), { tokens: createTokenStore({ storage }) });
  expect(await trpc.who.query()).toBeNull();
  await expect.poll(() => storage.entries.size).toBe(0);
  expect(app.events).toMatchObject([{ type: 'logout' }]);
});

test('an unfinished sign-in is found when its answer lands', async () => {
  const storage = mapStorage(new Map(Object.entries(unfinishedSignIn)));
  const { trpc, tokens } = connect(await serve(createApp()), {
    tokens: createTokenStore({ storage }),
  });
  const url = 'https://app.example.com/#essentials-attempt=LtwcYtARq3Zk8vNw&error=ACCESS_DENIED';
  await expect(finishSignIn({ client: trpc.auth, tokens, url })).rejects.toMatchObject({
    code: 'ACCESS_DENIED',
    returnTo: '/inbox',
  });
  expect(storage.entries.size).toBe(0);
});

test('cookies with a name and a domain open', async () => {
  advance(Date.parse(issuedAt) - Date.now());
  const { auth } = createApp({ secret, cookie: { name: 'shop', domain: 'example.com' } });
  const cookie = Object.entries(sharedCookies)
    .map((pair) => pair.join('='))
    .join('; ');
  expect((await auth.authenticate({ host: 'app.example.com', cookie })).firstName).toBe('Ann');
});
