import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { ROOT, SOURCES } from '../../support/entries.js';

export const HOME = join(ROOT, 'test/databases');
/** Under node_modules, so that what is written there finds this suite's packages. */
export const CACHE = join(HOME, 'node_modules/.cache');

/** Runs TypeScript that may import the package, and gives its exports. */
export async function load(contents, alias) {
  mkdirSync(CACHE, { recursive: true });
  const outfile = join(CACHE, `${crypto.randomUUID()}.mjs`);
  await build({
    stdin: { contents, loader: 'ts', resolveDir: HOME },
    outfile,
    alias: { ...SOURCES, ...alias },
    bundle: true,
    format: 'esm',
    platform: 'node',
    packages: 'external',
    tsconfigRaw: {},
  });
  return import(outfile).finally(() => rmSync(outfile));
}

/** A file that create-t3-app puts into a new app. */
export const t3Template = (path) =>
  readFileSync(join(HOME, 'node_modules/create-t3-app/template/extras', path), 'utf8');
