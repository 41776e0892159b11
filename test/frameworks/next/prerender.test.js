import 'next/dist/server/node-environment-baseline.js';
import { workAsyncStorage } from 'next/dist/server/app-render/work-async-storage.external.js';
import { workUnitAsyncStorage } from 'next/dist/server/app-render/work-unit-async-storage.external.js';
import { describe, expect, test } from 'vitest';
import { createNextApp } from './next-scope.js';

const duringBuild = (work) =>
  workAsyncStorage.run({ route: '/' }, () =>
    workUnitAsyncStorage.run({ type: 'prerender-legacy', phase: 'render' }, work),
  );

describe.each(['currentUser', 'createContext'])('%s', (name) => {
  test("during a build, the app's catch does not swallow the signal that the page is dynamic", async () => {
    const app = createNextApp();
    const render = duringBuild(async () => app[name]().catch(() => undefined));
    await expect(render).rejects.toMatchObject({ digest: 'DYNAMIC_SERVER_USAGE' });
  });

  test('outside any request it rejects, and does not throw', async () => {
    await expect(createNextApp()[name]()).rejects.toThrow('outside a request scope');
  });
});
