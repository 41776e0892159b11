// Generates an app with create-better-t-stack, and runs commands in it.
import { writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { install } from './consumer.js';
import { NEWEST_NODE, run, tool } from './processes.js';

const GENERATOR = 'create-better-t-stack@3.44.1';
const OPTIONS =
  '--auth none --payments none --addons biome --examples none --db-setup none --web-deploy none --server-deploy none --no-git --no-install --disable-analytics';

/** The templates need a newer Node than the package does. This finds that Node, and pnpm. */
export const PATH = [dirname(NEWEST_NODE), dirname(tool('pnpm')), process.env.PATH].join(delimiter);

/** Runs a command line in the app, and returns its output. */
export const shell = (cwd, line, env) => run('sh', ['-c', line], { cwd, env: { PATH, ...env } });

/** Generates the app in `parent`/app, with these options beside the usual ones. It installs nothing there. */
export async function generate(parent, options) {
  writeFileSync(join(parent, 'package.json'), '{ "private": true }');
  await install(parent, '--no-package-lock', GENERATOR);
  // The generator keeps a history of its projects in the user's data directory.
  await shell(parent, `node_modules/.bin/create-better-t-stack app ${options} ${OPTIONS}`, {
    XDG_DATA_HOME: parent,
  });
}

/** What the template's linter finds, without the positions, which an edit moves. */
export async function lintFindings(cwd) {
  const biome = 'node_modules/.bin/biome';
  // The template's configuration names a rule that later versions of Biome have renamed.
  await shell(cwd, `${biome} migrate --write`);
  const report = await shell(cwd, `${biome} lint --reporter=github --max-diagnostics=none || true`);
  const findings = report.match(/^::.*/gm);
  if (!findings) throw new Error(`Biome has missed the template's own findings.\n${report}`);
  return findings.map((finding) => finding.replace(/,line=.*?::/, ' ')).sort();
}
