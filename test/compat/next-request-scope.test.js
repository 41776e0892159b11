import 'next/dist/server/node-environment-baseline.js';
import { cookies } from 'next/headers.js';
import { expect, test } from 'vitest';
import { isReadOnly, writeCookie } from '../../src/compat/next-request-scope.js';
import { createNextApp } from '../frameworks/next/next-scope.js';

test('the cookies of a render look read-only, and those of an action or a route do not', async () => {
  const app = createNextApp();
  const ask = async () => isReadOnly(await cookies());
  expect([await app.render(ask), await app.action(ask), await app.route(ask)]).toEqual([
    true,
    false,
    false,
  ]);
});

test('if a render were taken for an action, the refused write would name the version', async () => {
  const write = async () => {
    const store = await cookies();
    writeCookie(() => store.set('name', 'value'));
  };
  await expect(createNextApp().render(write)).rejects.toThrow(/next 1\d\.\d+/);
});
