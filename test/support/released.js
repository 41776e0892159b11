import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './entries.js';
import { oncePerRun } from './once-per-run.js';
import { run } from './processes.js';

/** Every release, with a `name` for the titles of tests. CONTRIBUTING.md says when to add one. */
export const RELEASES = JSON.parse(
  readFileSync(join(ROOT, 'test/package/releases.json'), 'utf8'),
).map(({ version, commit }) => ({ name: `${version} (${commit.slice(0, 7)})`, commit }));

async function checkOut(commit, directory) {
  const archive = `${directory}.tar`;
  await run('git', ['archive', '--output', archive, commit]).catch((cause) => {
    throw new Error(
      `Git cannot read the released commit ${commit}, so this test needs a clone with its full history. In a shallow clone, run \`git fetch --unshallow\`.`,
      { cause },
    );
  });
  await run('tar', ['-x', '-f', archive], { cwd: directory });
}

/**
 * Builds a release with this checkout's compiler and dependencies, once for all test files of a run.
 * Returns its directory, and the built file behind each of its imports.
 */
export async function buildRelease({ commit }) {
  const directory = await oncePerRun(commit, async (cwd) => {
    await checkOut(commit, cwd);
    symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'), 'junction');
    // Its types were checked at release, and newer typings of a dependency must not stop the build.
    await run(join(ROOT, 'node_modules/.bin/tsc'), ['--noCheck'], { cwd });
  });
  const { name, exports } = JSON.parse(readFileSync(join(directory, 'package.json'), 'utf8'));
  const entries = Object.entries(exports)
    .filter(([, target]) => target.default)
    .map(([entry, target]) => [name + entry.slice(1), join(directory, target.default)]);
  return { directory, entries: Object.fromEntries(entries) };
}

/** The exports of a release's server, client and SQL entry points, as one object. */
export async function importRelease(release) {
  const { entries } = await buildRelease(release);
  const names = ['trpc-essentials', 'trpc-essentials/client', 'trpc-essentials/sql'];
  return Object.assign({}, ...(await Promise.all(names.map((name) => import(entries[name])))));
}
