// @vitest-environment jsdom
// The browser tests run the App Router itself. These run at both ends of our range of Next.js.
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { QueryClientProvider } from '@tanstack/react-query';
import { Component } from 'react';
import { expect, onTestFinished, test, vi } from 'vitest';
import { isAppRouter, keepsHiddenPages, refreshAppRouter } from '../../../client/compat/next.js';
import { captureConsole } from '../../support/console.js';
import { startDevice } from '../../support/device.jsx';

const require = createRequire(import.meta.filename);

test("Next.js's own start-up script is recognised, and its version is named", () => {
  expect(isAppRouter()).toBe(false);
  require('next/dist/client/app-bootstrap.js');
  onTestFinished(() => delete globalThis.next);
  expect(isAppRouter()).toBe(true);
  expect(refreshAppRouter).toThrow(`Next.js ${require('next/package.json').version}.`);
});

test('the App Router puts itself on `window.next`', () => {
  const folder = dirname(require.resolve('next/dist/client/components/app-router.js'));
  const sources = readdirSync(folder)
    .filter((name) => /^app-router.*\.js$/.test(name))
    .map((name) => readFileSync(join(folder, name), 'utf8'));
  expect(sources.join()).toMatch(/window\.next\.router = \w*appRouter/i);
});

test('the Pages Router is left alone', () => {
  vi.stubGlobal('next', { version: '16.0.0', router: { reload() {} } });
  expect(isAppRouter()).toBe(false);
});

test('from version 16 on, the build says whether the router keeps hidden pages', () => {
  const read = (file) => readFileSync(require.resolve(`next/dist/${file}.js`), 'utf8');
  const { version } = require('next/package.json');
  vi.stubGlobal('next', { version, appDir: true });
  // Version 15 has hidden pages only behind an experimental flag of its own.
  if (version.startsWith('15.')) return expect(keepsHiddenPages()).toBe(false);
  expect(read('build/define-env')).toContain("'process.env.__NEXT_CACHE_COMPONENTS':");
  expect(read('client/components/layout-router')).toMatch(
    /__NEXT_CACHE_COMPONENTS[^;]*;.*Activity/s,
  );
});

test.each([
  ['true', 'dropped', ''],
  [undefined, 'dropped', ''],
  ['false', 'kept', 'a draft'],
])('with `cacheComponents` %s, what was typed is %s at a logout', async (flag, _, expected) => {
  const refresh = vi.fn();
  vi.stubGlobal('next', { version: '16.0.0', router: { refresh } });
  vi.stubEnv('__NEXT_CACHE_COMPONENTS', flag);
  onTestFinished(() => vi.unstubAllEnvs());
  const device = await startDevice({ as: 'ann', cookie: true });
  const page = device.load({ props: { initialUser: device.user }, children: <input /> });
  document.querySelector('input').value = 'a draft';
  await page.auth.logout();
  await page.status('unauthenticated');
  await expect.poll(() => refresh.mock.calls.length).toBe(1);
  await expect.poll(() => document.querySelector('input').value).toBe(expected);
});

class ErrorPage extends Component {
  state = {};
  static getDerivedStateFromError = (error) => ({ error });
  render = () => this.state.error?.message ?? <QueryClientProvider {...this.props} />;
}

test.each([
  ['next', { version: '99.0.0', appDir: true }, 'Next.js 99.0.0'],
  ['__next_f', [], 'npm ls next'],
])("with only `%s` left, a logout takes the user's page down", async (name, value, message) => {
  captureConsole();
  vi.stubGlobal(name, value);
  const device = await startDevice({ as: 'ann', cookie: true });
  const props = { initialUser: device.user };
  const page = device.load({ Root: ErrorPage, props, children: "ann's markup" });
  await page.auth.logout();
  await expect.poll(() => document.body.textContent).toContain(message);
  expect(document.body.textContent).not.toContain("ann's markup");
});
