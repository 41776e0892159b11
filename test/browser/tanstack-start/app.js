// Generates an app with TanStack's own generator, and edits it as docs/tanstack-start.md says.
import { cpSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import pg from 'pg';
import { install, pack } from '../../support/consumer.js';
import { freePort, postgresUrl } from '../../support/database.js';
import { followGuide, replaceIn } from '../../support/guide.js';
import { filesIn } from '../../support/manual.js';
import { NEWEST_NODE, run, startServer } from '../../support/processes.js';

const GENERATOR = '@tanstack/cli@0.71.0';
const OPTIONS =
  '--add-ons tRPC,drizzle --toolchain eslint --no-install --no-git --no-intent --package-manager npm -y';
/** The template asks for the `latest` of these. */
const VERSIONS = {
  '@tanstack/devtools-vite': '0.8.7',
  '@tanstack/eslint-config': '0.5.0',
  '@tanstack/react-devtools': '0.10.15',
  '@tanstack/react-query': '5.108.9',
  '@tanstack/react-query-devtools': '5.108.9',
  '@tanstack/react-router': '1.171.0',
  '@tanstack/react-router-devtools': '1.167.4',
  '@tanstack/react-router-ssr-query': '1.167.3',
  '@tanstack/react-start': '1.170.1',
};
const HEADINGS = [
  'Set up the server',
  'Set up the client',
  'Add the buttons',
  'Protect pages',
  'Server functions',
];
const OFFLINE = `--require ${join(import.meta.dirname, '../t3/offline.cjs')}`;

/** Start needs Node 22, so the app's commands find a link to the newest Node in `parent` first. */
const environmentOf = (cwd, more = {}) => ({
  ...more,
  PATH: join(cwd, '..') + delimiter + process.env.PATH,
  NODE_OPTIONS: `${OFFLINE} ${more.NODE_OPTIONS ?? ''}`,
  // The template's devtools run `npm outdated`.
  npm_config_offline: 'true',
});

/** Runs a program that the app has installed. */
export const runIn = (cwd, program, ...args) =>
  run(join(cwd, 'node_modules/.bin', program), args, { cwd, env: environmentOf(cwd) });

/** What the template's type check and its linter find, without the positions, which an edit moves. */
export async function findingsIn(cwd) {
  const reports = await Promise.all(
    ['tsc', 'eslint'].map((program) => runIn(cwd, program).catch((error) => error.message)),
  );
  return reports.map((report) => report.replace(/\d+[:,]\d+/g, '').replace(/ +/g, ' '));
}

/** Makes the template's app in `parent`/app, with the package installed. */
export async function generateApp(parent) {
  const cwd = join(parent, 'app');
  symlinkSync(NEWEST_NODE, join(parent, 'node'));
  writeFileSync(join(parent, 'package.json'), '{ "private": true }');
  await install(parent, '--no-package-lock', GENERATOR);
  const args = ['create', 'app', ...OPTIONS.split(' ')];
  await run('node_modules/.bin/tanstack', args, { cwd: parent, env: environmentOf(cwd) });
  for (const [name, version] of Object.entries(VERSIONS)) {
    replaceIn(cwd, 'package.json', `"${name}": "latest"`, `"${name}": "${version}"`);
  }
  // npm leaves out an optional package, such as Vite's bundler, whose `engines` its own Node does not meet.
  const { PATH } = environmentOf(cwd);
  const flags = ['--no-audit', '--no-fund', '--prefer-offline'];
  await run('npm', ['install', ...flags, await pack()], { cwd, env: { PATH } });
  await runIn(cwd, 'tsr', 'generate');
}

/** Follows the guide, and adds the pages and the procedure that the tests drive. */
export async function editApp(cwd) {
  await pasteTables(cwd);
  for (const heading of HEADINGS) followGuide(cwd, heading, 'tanstack-start.md');

  cpSync(join(import.meta.dirname, 'src'), join(cwd, 'src'), { recursive: true });
  const router = 'src/integrations/trpc/router.ts';
  const secret =
    "secret: protectedProcedure.query(({ ctx }) => 'Secret of ' + ctx.user.firstName),";
  replaceIn(cwd, router, ', publicProcedure }', ', protectedProcedure, publicProcedure }');
  replaceIn(cwd, router, 'todos: todosRouter,', `todos: todosRouter,\n  ${secret}`);
  const links = '<Link to="/open">Open</Link><Link to="/secret">Secret</Link>';
  replaceIn(cwd, 'src/components/Header.tsx', '<details ', `${links}<details `);
  // The template has no icon, and the browser would log a 404.
  writeFileSync(join(cwd, 'public/favicon.ico'), '');
  // The browser would fetch these fonts from Google.
  const styles = readFileSync(join(cwd, 'src/styles.css'), 'utf8');
  writeFileSync(join(cwd, 'src/styles.css'), styles.replace(/^@import url\("https:.*\n/m, ''));
}

async function pasteTables(cwd) {
  const tables = filesIn('docs/database.md')['server/postgres-schema.ts'];
  const file = 'src/db/schema.ts';
  const [, ...rest] = tables.split('\n');
  replaceIn(cwd, file, '{ pgTable, ', '{ index, pgTable, pgTableCreator, primaryKey, ');
  writeFileSync(join(cwd, file), rest.join('\n'), { flag: 'a' });
  // `db:push` would have to run for each test's database. This SQL serves them all.
  await runIn(cwd, 'drizzle-kit', 'generate');
}

/** Makes a database with the app's tables, for one test. */
async function createDatabase(cwd) {
  const url = await postgresUrl();
  async function execute(sql) {
    const client = new pg.Client({ connectionString: url });
    await client.connect();
    await client.query(sql).finally(() => client.end());
  }
  const migration = readdirSync(join(cwd, 'drizzle')).find((name) => name.endsWith('.sql'));
  await execute(readFileSync(join(cwd, 'drizzle', migration), 'utf8'));
  return { url, execute };
}

/** Starts `vite preview` or `vite dev` for one test. The server can reach no host but loopback. */
export async function startApp(cwd, command, provider, more) {
  const port = await freePort();
  const url = `http://localhost:${port}`;
  const database = await createDatabase(cwd);
  const env = environmentOf(cwd, {
    DATABASE_URL: database.url,
    AUTH_SECRET: 'x'.repeat(32),
    APP_URL: url,
    SSO_ISSUER: provider.issuer,
    SSO_ID: provider.clientId,
    SSO_SECRET: provider.clientSecret,
    ...more,
  });
  const args = [command, '--host', '127.0.0.1', '--port', port];
  const server = await startServer('node_modules/.bin/vite', args, { cwd, url, env });
  return { ...server, execute: database.execute };
}
