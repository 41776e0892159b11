// The rules of docs/architecture.md about who imports whom. Imports of types and lazy imports count.
import { readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from './support/entries.js';

const files = ['src', 'client'].flatMap((folder) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((path) => path.endsWith('.ts'))
    .map((path) => posix.join(folder, path.replaceAll('\\', '/'))),
);

const importsOf = (file) =>
  Array.from(
    readFileSync(join(ROOT, file), 'utf8').matchAll(/(?:from |import\()'(\.[^']*)\.js'/g),
    ([, path]) => posix.join(posix.dirname(file), `${path}.ts`),
  );

const edges = files.flatMap((from) => importsOf(from).map((to) => ({ from, to })));
const edgesFrom = (folder) => edges.filter(({ from }) => from.startsWith(folder));

test('no file imports itself, however indirectly', () => {
  // A file that imports nothing, or that nothing imports, is in no circle. What remains is in one.
  let left = edges;
  for (let count = Infinity; left.length < count; ) {
    count = left.length;
    const importers = new Set(left.map(({ from }) => from));
    const imported = new Set(left.map(({ to }) => to));
    left = left.filter(({ from, to }) => importers.has(to) && imported.has(from));
  }
  expect(edges.length).toBeGreaterThan(files.length);
  expect(left).toEqual([]);
});

test('the core imports only the protocol, the JSON guards and the hook into response headers', () => {
  const outside = edgesFrom('src/core/').filter(({ to }) => !to.startsWith('src/core/'));
  expect([...new Set(outside.map(({ to }) => to))].sort()).toEqual([
    'src/compat/response-headers.ts',
    'src/json.ts',
    'src/protocol.ts',
  ]);
});

test('a feature imports no other, except that the redirect can link an account', () => {
  const featureOf = (path) => /^src\/features\/([^/]+)/.exec(path)?.[1];
  const pairs = edgesFrom('src/features/')
    .map(({ from, to }) => [featureOf(from), featureOf(to)])
    .filter(([from, to]) => to && to !== from);
  expect([...new Set(pairs.map((pair) => pair.join(' > ')))]).toEqual(['redirect > account']);
});
