import { expect, test } from 'vitest';
import { z } from 'zod';
import { captureConsole } from '../../support/console.js';
import { device, failureOf, redirectApp } from '../../support/redirect.js';

test.each([
  ['`secret` is unset', { secret: () => undefined }],
  ['`issuer` is unset', { issuer: () => undefined }],
  ['the user does not fit `claims`', { claims: z.object({ plan: z.string() }) }],
  ['`users` gives no user', { users: { getOrCreateUser: () => ({}) } }],
])('when %s at the last step, the client learns that the server is at fault', async (_, wrong) => {
  captureConsole();
  const site = await redirectApp();
  const { land, finish } = device(site);
  const url = await land();
  site.become(wrong);
  expect(await failureOf(finish(url))).toBe('INTERNAL_SERVER_ERROR');
  expect(site.events).toMatchObject([{ type: 'mistake' }]);
});
