import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MANIFEST, ROOT } from './entries.js';
import { oncePerRun } from './once-per-run.js';
import { run } from './processes.js';

/** Packages at the versions that the project develops on, as arguments of `npm install`. */
export const asDeveloped = (...names) =>
  names.map((name) => `${name}@${MANIFEST.devDependencies[name]}`);

export const install = (cwd, ...packages) =>
  run('npm', ['install', '--no-audit', '--no-fund', '--prefer-offline', ...packages], { cwd });

/** An empty project outside the checkout, with the files of test/package/consumer. */
export function createProject({ type = 'module' } = {}) {
  const cwd = mkdtempSync(join(tmpdir(), 'essentials-consumer-'));
  cpSync(join(ROOT, 'test/package/consumer'), cwd, { recursive: true });
  writeFileSync(join(cwd, 'package.json'), JSON.stringify({ private: true, type }));
  return { cwd, remove: () => rmSync(cwd, { recursive: true, force: true }) };
}

/** Builds and packs the checkout, once for all test files of a run, and gives the tarball's path. */
export async function pack() {
  const directory = await oncePerRun('pack', (into) =>
    run('npm', ['pack', '--pack-destination', into]),
  );
  return join(directory, `${MANIFEST.name}-${MANIFEST.version}.tgz`);
}
