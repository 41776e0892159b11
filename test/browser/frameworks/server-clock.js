import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchDirectory } from '../../support/database.js';

/** A clock for one test's servers. Start them with `env`, and `advance` puts their time ahead. */
export function createServerClock() {
  const file = join(scratchDirectory(), 'clock');
  writeFileSync(file, '0');
  return {
    // `next dev` would join a second `--require` to the first, as one path.
    env: { CLOCK_FILE: file, NODE_OPTIONS: `--import ${new URL('clock.cjs', import.meta.url)}` },
    advance: (ms) => writeFileSync(file, String(Number(readFileSync(file, 'utf8')) + ms)),
  };
}
