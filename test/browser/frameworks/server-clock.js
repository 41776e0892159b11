import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchDirectory } from '../../support/database.js';

/** A clock for one test's servers. Start them with `env`, and `advance` puts their time ahead. */
export function createServerClock() {
  const file = join(scratchDirectory(), 'clock');
  writeFileSync(file, '0');
  return {
    env: { CLOCK_FILE: file, NODE_OPTIONS: `--require ${join(import.meta.dirname, 'clock.cjs')}` },
    advance: (ms) => writeFileSync(file, String(Number(readFileSync(file, 'utf8')) + ms)),
  };
}
