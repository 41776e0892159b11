import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';
import { ROOT } from './entries.js';

/** Needs `npm ci --prefix test/tools`. */
export const tool = (name) => join(ROOT, 'test/tools/node_modules/.bin', name);

/** A newer Node than the one that runs the tests. CONTRIBUTING.md says how to install it. */
export const NEWEST_NODE =
  process.env.TEST_NEWEST_NODE ?? join(ROOT, 'test/tools/newest-node/bin/node');

/** A Node that cannot `require` an ES module, as every one before 20.19. */
export const OLDEST_NODE =
  process.env.TEST_OLDEST_NODE ?? join(ROOT, 'test/tools/oldest-node/bin/node');

/** A user's environment: nothing of vitest's or npm's, and no tool that calls home. */
function environment(more) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(NODE_ENV|VITEST|npm_)/.test(name),
  );
  const quiet = {
    NEXT_TELEMETRY_DISABLED: '1',
    DENO_NO_UPDATE_CHECK: '1',
    DO_NOT_TRACK: '1',
    NO_COLOR: '1',
  };
  return { ...Object.fromEntries(inherited), ...quiet, ...more };
}

/** Gives the command's output, and puts it into the error if the command fails. */
export async function run(command, args, { cwd = ROOT, env } = {}) {
  const options = { cwd, env: environment(env), timeout: 600_000, maxBuffer: 2 ** 26 };
  const { stdout } = await promisify(execFile)(command, args, options).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });
  return stdout;
}

/** Starts a server, waits until `url` answers, and ends it with the test. */
export async function startServer(command, args, { url, cwd = ROOT, env }) {
  const child = spawn(command, args, { cwd, env: environment(env), detached: true });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => {
      output += chunk;
    });
  }
  const [exited, closed] = [once(child, 'exit'), once(child, 'close')];
  onTestFinished(async () => {
    if (child.exitCode === null) process.kill(-child.pid, 'SIGKILL');
    await exited;
    // The server's own children end a moment later, and hold its port and its output until then.
    await Promise.race([closed, sleep(5000, undefined, { ref: false })]);
  });
  for (let tries = 0; tries < 600 && child.exitCode === null; tries++) {
    if (await fetch(url).catch(() => null)) return { url, output: () => output };
    await sleep(100);
  }
  throw new Error(`${command} did not come up.\n${output}`);
}
