import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { ROOT, SOURCES } from '../../support/entries.js';
import { failureOf, NATIVE_URL, redirectApp } from '../../support/redirect.js';

const page = readFileSync(join(ROOT, 'docs/redirect.md'), 'utf8');
const [, contents] = page.match(/^## Expo$.*?^```ts\n(.*?)^```/ms);
const { outputFiles } = await build({
  stdin: { contents, loader: 'ts', resolveDir: ROOT },
  alias: SOURCES,
  external: ['expo-*'],
  bundle: true,
  format: 'cjs',
  write: false,
});

/** A phone whose keychain outlasts the app. The recipe runs with none of a browser's or Node's globals. */
async function startPhone() {
  const site = await redirectApp();
  const keychain = new Map();
  function launch({ initialUrl = null, openAuthSessionAsync }) {
    const modules = {
      'expo-linking': { getInitialURL: async () => initialUrl },
      'expo-web-browser': { openAuthSessionAsync },
      'expo-secure-store': {
        getItemAsync: async (key) => keychain.get(key) ?? null,
        async setItemAsync(key, value) {
          if (!/^[\w.-]+$/.test(key) || value.length > 2048) throw new Error('Refused.');
          keychain.set(key, value);
        },
        deleteItemAsync: async (key) => void keychain.delete(key),
      },
    };
    const module = {};
    const process = { env: { EXPO_PUBLIC_TRPC_URL: site.url } };
    const provided = {
      fetch,
      setTimeout,
      clearTimeout,
      AbortController,
      FormData,
      Blob,
      atob,
      console,
    };
    runInNewContext(outputFiles[0].text, {
      ...provided,
      module,
      process,
      require: (name) => modules[name],
    });
    return module.exports;
  }
  return { site, launch };
}

test('the Expo recipe signs in through the system browser, and tells a denial from a closed one', async () => {
  const { site, launch } = await startPhone();
  const answers = ['close', null, 'ann'];
  async function openAuthSessionAsync(page, appUrl) {
    const answer = answers.shift();
    if (answer === 'close') return { type: 'cancel' };
    const url = await site.provider.signIn(page, answer);
    expect([appUrl, url.split('#')[0]]).toEqual([NATIVE_URL, NATIVE_URL]);
    return { type: 'success', url };
  }
  const app = launch({ openAuthSessionAsync });
  expect([await app.resumeSignIn(), await app.signIn('test')]).toEqual([null, null]);
  expect(await failureOf(app.signIn('test'))).toBe('ACCESS_DENIED');
  await app.signIn('test');
  expect(await launch({}).trpc.hello.query()).toBe('Ann');
});

test('the Expo recipe finishes after the app was ended, and another phone cannot', async () => {
  const { site, launch } = await startPhone();
  const page = await new Promise((resolve) => {
    const openAuthSessionAsync = (url) => new Promise(() => resolve(url));
    void launch({ openAuthSessionAsync }).signIn('test');
  });
  const initialUrl = await site.provider.signIn(page, 'bob');
  expect(await failureOf((await startPhone()).launch({ initialUrl }).resumeSignIn())).toBe(
    'ATTEMPT_INVALID',
  );
  expect((await launch({ initialUrl }).resumeSignIn()).user.firstName).toBe('Bob');
});
