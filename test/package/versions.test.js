import { copyFileSync, cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import semver from 'semver';
import { expect, test } from 'vitest';
import { install, pack } from '../support/consumer.js';
import { scratchDirectory } from '../support/database.js';
import { MANIFEST, ROOT } from '../support/entries.js';
import { NEWEST_NODE, run } from '../support/processes.js';

const RANGES = { ...MANIFEST.dependencies, ...MANIFEST.peerDependencies };

const ON_TRPC = [
  ...['test/client', 'test/compat', 'test/core', 'test/frameworks', 'test/testing'],
  ...['cookies', 'rules', 'sockets', 'streams'].map((name) => `test/features/${name}`),
];
const ON_REACT = ['test/client/react', 'test/client/auth-store', 'test/client/compat'];

/**
 * The unit tests that concern each package. They run again here only if the version at an end of its
 * range is not the one that `npm test` has used. Drizzle is in the stores suite, and Prisma is there
 * and in prisma.test.js.
 */
const TESTS_OF = {
  '@simplewebauthn/server': ['test/features/passkeys'],
  '@standard-schema/spec': [], // It has only types.
  '@tanstack/react-query': ON_REACT,
  '@trpc/client': ON_TRPC,
  '@trpc/server': ON_TRPC,
  'google-auth-library': ['test/providers'],
  jose: [
    'test/core/tokens.test.js',
    'test/features/key-pairs',
    'test/features/redirect',
    'test/providers',
  ],
  kysely: ['test/compat/kysely-schema.test.js', 'test/stores'],
  next: ['test/client/compat', 'test/compat', 'test/frameworks/next'],
  oauth4webapi: ['test/features/redirect', 'test/providers'],
  react: ON_REACT,
  zod: ['test/compat', 'test/core/login.test.js', 'test/features/claims'],
};

/** The package sets headers through Node's HTTP objects, which change between Node's versions. */
const ON_NODE = ['test/compat', 'test/core/http.test.js'];

const pick = (choose) =>
  Object.fromEntries(Object.keys(TESTS_OF).map((name) => [name, choose(RANGES[name])]));
const oldest = pick((range) => semver.minVersion(range).version);
const newest = pick((range) => range.split(' || ').at(-1));

const manifestIn = (...path) => JSON.parse(readFileSync(join(...path, 'package.json')));
const versionIn = (directory, name) => manifestIn(directory, 'node_modules', name).version;

test('every range has an upper end, and tests of its own', () => {
  const open = Object.keys(RANGES).filter((name) => semver.satisfies('999.0.0', RANGES[name]));
  expect(open).toEqual([]);
  expect([...Object.keys(TESTS_OF), 'drizzle-orm', '@prisma/client'].sort()).toEqual(
    Object.keys(RANGES).sort(),
  );
  const paths = [...Object.values(TESTS_OF).flat(), ...ON_NODE];
  expect(paths.filter((path) => !existsSync(join(ROOT, path)))).toEqual([]);
});

test("the stores suite has both ends of Drizzle's two ranges, and the top of Prisma's", () => {
  const inSuite = (name) =>
    semver.minVersion(manifestIn(ROOT, 'test/databases').devDependencies[name].split('@').at(-1));
  const [before1, since1] = RANGES['drizzle-orm'].split(' || ');
  expect(inSuite('drizzle-orm-oldest').version).toBe(semver.minVersion(before1).version);
  expect(inSuite('drizzle-orm-1-oldest').version).toBe(semver.minVersion(since1).version);
  expect(semver.satisfies(inSuite('drizzle-orm'), before1)).toBe(true);
  expect(semver.satisfies(inSuite('drizzle-orm-1'), since1)).toBe(true);
  const newestPrisma = RANGES['@prisma/client'].split(' || ').at(-1);
  expect(semver.satisfies(inSuite('@prisma/client'), newestPrisma)).toBe(true);
});

// The unit suite runs without these, and they are slow to install.
const UNUSED = ['@arethetypeswrong/cli', '@biomejs/biome', 'playwright-core', 'publint'];
const forUnitSuite = Object.fromEntries(
  Object.entries(MANIFEST.devDependencies).filter(([name]) => !UNUSED.includes(name)),
);

/** Copies all that git does not ignore, and the build. */
async function copyCheckout(cwd) {
  await pack();
  const listed = await run('git', ['ls-files', '--cached', '--others', '--exclude-standard']);
  for (const path of [...listed.trim().split('\n'), 'dist']) {
    if (path === 'package-lock.json' || !existsSync(join(ROOT, path))) continue;
    cpSync(join(ROOT, path), join(cwd, path), { recursive: true });
  }
}

test.each([
  ['oldest', oldest, process.execPath, []],
  ['newest', newest, NEWEST_NODE, ON_NODE],
])(
  'with the %s versions of all ranges, consumers compile and the tests that concern them pass',
  async (_, versions, node, alwaysRun) => {
    const cwd = scratchDirectory();
    await copyCheckout(cwd);
    const devDependencies = {
      ...forUnitSuite,
      ...versions,
      'react-dom': versions.react,
      '@tanstack/react-query-persist-client': versions['@tanstack/react-query'],
      '@trpc/react-query': versions['@trpc/client'],
      '@trpc/tanstack-react-query': versions['@trpc/client'],
      '@types/aws-lambda': '*',
      '@types/express': '*',
      '@types/ws': '*',
    };
    // Some of the tests' other packages ask for React 18.2, which this one does not need.
    const overrides = { react: '$react', 'react-dom': '$react-dom' };
    const { name, type, exports, types, typesVersions, peerDependencies } = MANIFEST;
    const manifest = { name, type, exports, types, typesVersions, devDependencies, overrides };
    writeFileSync(join(cwd, 'package.json'), JSON.stringify(manifest));
    await install(cwd);
    // Some tests compare an error message with these ranges.
    writeFileSync(join(cwd, 'package.json'), JSON.stringify({ ...manifest, peerDependencies }));
    expect(versionIn(cwd, '@trpc/server') === oldest['@trpc/server']).toBe(versions === oldest);

    const env = { PATH: `${dirname(node)}:${process.env.PATH}` };
    const flags = '--noEmit --strict --skipLibCheck --target es2022 --module nodenext'.split(' ');
    const consumers = ['ts', 'cts'].map((ending) =>
      join(cwd, `test/package/consumer/types.${ending}`),
    );
    copyFileSync(...consumers);
    await run(join(cwd, 'node_modules/.bin/tsc'), [...flags, ...consumers], { cwd });

    const changed = Object.keys(TESTS_OF).filter(
      (one) => versionIn(cwd, one) !== versionIn(ROOT, one),
    );
    const tests = new Set([...alwaysRun, ...changed.flatMap((one) => TESTS_OF[one])]);
    const vitest = ['node_modules/vitest/vitest.mjs', 'run', '--project=unit'];
    expect(await run(node, [...vitest, ...tests], { cwd, env })).toMatch(/Tests +\d+ passed/);
  },
  900_000,
);
