import { copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { asDeveloped, createProject, install, pack } from '../support/consumer.js';
import { MANIFEST } from '../support/entries.js';
import { NEWEST_NODE, OLDEST_NODE, run, tool } from '../support/processes.js';

const { cwd, remove } = createProject({ type: 'commonjs' });
const dist = join(cwd, 'node_modules/trpc-essentials/dist');

beforeAll(async () => {
  const peers = asDeveloped('@tanstack/react-query', '@types/node', 'react', 'react-dom');
  const jest = ['jest@30', 'ts-jest@29', '@types/jest@30', ...asDeveloped('typescript')];
  await install(cwd, await pack(), ...peers, ...jest);
});
afterAll(remove);

const PARTS = ['root', 'verifiers', 'google', 'testing', 'client', 'react'];
const MIXES = [
  ['CommonJS', []],
  ['ESM', PARTS],
  ['the root and /react as ESM, and the rest as CommonJS', ['root', 'react']],
  [
    'the root and /react as CommonJS, and the rest as ESM',
    ['verifiers', 'google', 'testing', 'client'],
  ],
];
const RUNTIMES = [
  ['the oldest Node', OLDEST_NODE],
  ['this Node', process.execPath],
  ['the newest Node', NEWEST_NODE],
  ['Bun', tool('bun')],
];

test.each(
  RUNTIMES.flatMap(([runtime, command]) =>
    MIXES.map(([mix, imported]) => [runtime, mix, command, imported]),
  ),
)("on %s, with %s, an app works and gets its own tRPC's errors", async (...row) => {
  const [command, imported] = row.slice(2);
  expect(await run(command, ['formats.cjs', ...imported], { cwd })).toBe('Ann\n');
});

test.each([
  ['the installed jose where it can', process.execPath, false],
  ['its copy of jose where it cannot require an ES module', OLDEST_NODE, true],
])('the CommonJS build loads %s', async (_, node, usesCopy) => {
  const script = "require('trpc-essentials'), Object.keys(require.cache).join()";
  const loaded = await run(node, ['--print', script], { cwd });
  expect(loaded.includes('vendor/jose/copy.js')).toBe(usesCopy);
  expect(loaded).not.toContain('oauth4webapi');
});

test('nothing in the CommonJS build, even a lazy import, needs a loader for ES modules', async () => {
  const files = readdirSync(join(dist, 'cjs'), { recursive: true })
    .filter((file) => file.endsWith('.js') && !file.startsWith('vendor'))
    .map((file) => readFileSync(join(dist, 'cjs', file), 'utf8'));
  const code = files.join('\n').replace(/\/\*.*?\*\/|^\s*\/\/[^\n]*/gms, '');
  expect(code).not.toMatch(/\bimport\(|\bimport\.meta/);

  const required = [...code.matchAll(/require\(["']([^."'][^"']*)["']\)/g)].map(([, name]) => name);
  const ofDependencies = [...new Set(required)].filter((name) =>
    Object.keys(MANIFEST.dependencies).some((own) => `${name}/`.startsWith(`${own}/`)),
  );
  expect(ofDependencies).toContain('zod/mini');
  await run(OLDEST_NODE, ['--eval', `${JSON.stringify(ofDependencies)}.forEach(require)`], { cwd });
});

test.each(['client/react/index.js', 'cjs/client/react/index.js'])(
  "%s starts with 'use client'",
  (file) => {
    expect(readFileSync(join(dist, file), 'utf8')).toMatch(/^['"]use client['"];/);
  },
);

test("Jest runs an app's tests with ts-jest's defaults", async () => {
  const compilerOptions = { module: 'commonjs', target: 'es2022', strict: true };
  writeFileSync(join(cwd, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  copyFileSync(join(cwd, 'jest-app.ts'), join(cwd, 'app.test.ts'));
  const jest = ['node_modules/jest/bin/jest.js', '--preset', 'ts-jest', '--no-cache', '--json'];
  expect(JSON.parse(await run(process.execPath, jest, { cwd }))).toMatchObject({
    success: true,
    numPassedTests: 3,
  });
});
