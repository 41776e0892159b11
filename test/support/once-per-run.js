import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { inject } from 'vitest';

/** Has the first test file that asks fill a directory, while the others wait. Returns that directory. */
export async function oncePerRun(name, fill) {
  const directory = join(inject('runDirectory'), name);
  const ended = `${directory}.ended`;
  // This returns the path only to the process that has made the directory.
  const isFirst = mkdirSync(directory, { recursive: true }) !== undefined;
  if (isFirst) await fill(directory).finally(() => writeFileSync(ended, ''));
  while (!existsSync(ended)) await sleep(100);
  return directory;
}
