// @vitest-environment jsdom
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { QueryClient, useSuspenseQuery } from '@tanstack/react-query';
import { Suspense } from 'react';
import { expect, onTestFinished, test, vi } from 'vitest';
import { checkReactQuery } from '../../../client/compat/react-query.js';
import { captureConsole } from '../../support/console.js';
import { startDevice } from '../../support/device.jsx';

test('the installed React Query passes the check, which prints nothing and leaves no timer', async () => {
  const printed = captureConsole();
  vi.useFakeTimers();
  checkReactQuery();
  await vi.advanceTimersByTimeAsync(0);
  expect([printed, vi.getTimerCount()]).toEqual([[], 0]);
});

test('a suspense hook passes the options by which a paused page is recognised', async () => {
  const queryClient = new QueryClient();
  const page = (await startDevice()).load({ queryClient });
  const query = queryClient.getQueryCache().build(queryClient, { queryKey: ['key'] });
  const build = vi.spyOn(queryClient.getQueryCache(), 'build');
  const passed = [];
  const fetch = query.fetch;
  query.fetch = (options) => {
    passed.push(options ?? build.mock.lastCall[1]);
    return fetch(options);
  };
  const Data = () => useSuspenseQuery({ queryKey: ['key'], queryFn: () => 'data' }).data;
  page.show(
    <Suspense>
      <Data />
    </Suspense>,
  );
  expect(passed[0]).toMatchObject({
    suspense: true,
    _optimisticResults: 'optimistic',
  });
});

test('AuthProvider renders nothing when the check fails, and names the range that we admit', async () => {
  captureConsole();
  const require = createRequire(import.meta.filename);
  const { peerDependencies } = JSON.parse(readFileSync(require.resolve('../../../package.json')));
  const { prototype } = new QueryClient().getMutationCache().constructor;
  const remove = vi.spyOn(prototype, 'remove').mockImplementation(() => {});
  onTestFinished(() => remove.mockRestore());
  const device = await startDevice();
  expect(() => device.load({ children: 'page' })).toThrow(
    `@tanstack/react-query. It supports ${peerDependencies['@tanstack/react-query']},`,
  );
  expect(document.body.textContent).toBe('');
});
