// The real React Query, with one of the names that we lean on changed as a later release might.
import { readFileSync } from 'node:fs';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { ROOT } from '../../support/entries.js';

async function checkWith(rename) {
  const renaming = {
    name: 'renaming',
    setup: (plugin) =>
      plugin.onLoad({ filter: /@tanstack.*\.js$/ }, ({ path }) => ({
        contents: rename(readFileSync(path, 'utf8')),
      })),
  };
  const { outputFiles } = await build({
    entryPoints: ['client/compat/react-query.ts'],
    absWorkingDir: ROOT,
    plugins: [renaming],
    bundle: true,
    format: 'cjs',
    write: false,
    logLevel: 'silent',
  });
  const module = {};
  new Function('module', outputFiles[0].text)(module);
  return module.exports.checkReactQuery;
}

test('with nothing renamed, the check passes', async () => {
  expect(await checkWith((source) => source)).not.toThrow();
});

test.each([
  'build',
  'setState',
  'reset',
  'fetch',
  'initialPromise',
  'dataUpdateCount',
  'observers',
  '_optimisticResults',
  'isRestoring',
])('with `%s` renamed, the check throws and names the library', async (name) => {
  const check = await checkWith((source) => source.replace(RegExp(`\\b${name}\\b`, 'g'), '$&2'));
  expect(check).toThrow('npm ls @tanstack/react-query');
});
