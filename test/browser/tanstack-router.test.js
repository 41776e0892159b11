// A pnpm monorepo from create-better-t-stack, edited as docs/tanstack-router.md says: a single-page
// app with TanStack Router, and its Hono API on another origin.
import { appendFileSync, cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startTestProvider } from 'trpc-essentials/testing';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { generate, lintFindings, PATH, shell } from '../support/better-t-stack.js';
import { useBrowser } from '../support/browser.js';
import { HOUR } from '../support/clock.js';
import { pack } from '../support/consumer.js';
import { freePort } from '../support/database.js';
import { followGuide, replaceIn } from '../support/guide.js';
import { filesIn } from '../support/manual.js';
import { startServer } from '../support/processes.js';
import { checkFramework } from './frameworks/checks.js';
import { shows, signIn } from './frameworks/pages.js';

const STACK =
  '--frontend tanstack-router --backend hono --runtime node --api trpc --database sqlite --orm drizzle --package-manager pnpm';
const STEPS = ['Create auth', 'Serve it', 'Connect the web app', 'Guard the pages'];

/** Two of the template's own packages use others that they do not declare. Ours gets no such help. */
const NO_HOISTING = `
hoist: false
packageExtensions:
  drizzle-kit: { peerDependencies: { drizzle-orm: "*", "@libsql/client": "*" } }
  next-themes: { peerDependencies: { "@types/react": "*" } }
`;

const parent = mkdtempSync(join(tmpdir(), 'essentials-tanstack-router-'));
const cwd = join(parent, 'app');
const newProfile = useBrowser();
// The build has the API's URL in it, so all tests use the same ports.
const [webPort, apiPort] = [await freePort(), await freePort()];
const url = `http://localhost:${webPort}`;
const apiUrl = `http://localhost:${apiPort}`;
let provider;
let templateFindings;

/** Does what "Before you start" says. */
async function prepare() {
  appendFileSync(join(cwd, 'pnpm-workspace.yaml'), NO_HOISTING);
  await shell(cwd, 'pnpm install --prefer-offline');
  await shell(cwd, `pnpm --filter @app/api --filter web add --prefer-offline ${await pack()}`);
  templateFindings = await lintFindings(cwd);
  const tables = filesIn('docs/database.md')['server/sqlite-schema.ts'];
  writeFileSync(join(cwd, 'packages/db/src/schema/index.ts'), tables);
  await shell(cwd, 'pnpm db:push');
  appendFileSync(
    join(cwd, 'apps/server/.env'),
    `
AUTH_SECRET=${'x'.repeat(32)}
SERVER_URL=${apiUrl}
SSO_ISSUER=${provider.issuer}
SSO_ID=${provider.clientId}
SSO_SECRET=${provider.clientSecret}
`,
  );
}

function useFreePorts() {
  replaceIn(cwd, 'apps/server/src/index.ts', '3000', apiPort);
  replaceIn(cwd, 'apps/server/.env', 'http://localhost:3001', url);
  replaceIn(cwd, 'apps/web/vite.config.ts', '3001', webPort);
  replaceIn(cwd, 'apps/web/.env', 'http://localhost:3000', apiUrl);
}

function addPagesToCheck() {
  cpSync(join(import.meta.dirname, 'tanstack-router'), cwd, { recursive: true });
  const links = '{ to: "/open", label: "Open" }, { to: "/secret", label: "Secret" }';
  replaceIn(cwd, 'apps/web/src/components/header.tsx', '] as const', `, ${links}] as const`);
  const secret = `secret: protectedProcedure.query(({ ctx }) => \`Secret of \${ctx.user.firstName}\`),`;
  replaceIn(cwd, 'packages/api/src/routers/index.ts', 'healthCheck:', `${secret}\n  healthCheck:`);
}

beforeAll(async () => {
  provider = await startTestProvider();
  await generate(parent, STACK);
  await prepare();
});
beforeAll(async () => {
  for (const heading of STEPS) followGuide(cwd, heading, 'tanstack-router.md');
  useFreePorts();
  addPagesToCheck();
  await shell(cwd, 'pnpm env:generate && pnpm build');
});
afterAll(async () => {
  await provider?.close();
  rmSync(parent, { recursive: true, force: true });
});

// With `exec` the server is our own child. Vite refuses to start until the last one is quite gone.
const startIn = (app, line, { url, env }) =>
  startServer('sh', ['-c', `exec ${line}`], {
    cwd: join(cwd, 'apps', app),
    url,
    env: { PATH, ...env },
  });

async function start(env) {
  const [api] = await Promise.all([
    startIn('server', 'node dist/index.mjs', { url: apiUrl, env }),
    startIn('web', `node_modules/.bin/vite preview --port ${webPort}`, { url }),
  ]);
  return { url, output: api.output };
}

test("the edits pass the template's type check, and add nothing to what its linter finds", async () => {
  await shell(cwd, 'pnpm check-types');
  expect(await lintFindings(cwd)).toEqual(templateFindings);
});

checkFramework({
  start,
  paths: { public: '/open', protected: '/secret', signIn: '/sign-in' },
  rendersOnServer: false,
  tokenTtlMs: 14 * 24 * HOUR,
  newProfile,
});

test('the guard and the header share one `me` call, however many pages are opened', async () => {
  await start();
  const { open, requests } = await newProfile();
  const page = await open(`${url}/secret`);
  await signIn(page, 'Ann');
  await shows(page, 'Queried: Secret of Ann');
  requests.length = 0;
  await page.reload();
  await shows(page, 'Queried: Secret of Ann');
  await page.getByRole('link', { name: 'Open', exact: true }).click();
  await shows(page, 'Open to all');
  await page.goBack();
  await shows(page, 'Queried: Secret of Ann');
  expect(requests.filter((request) => request.includes('auth.me'))).toHaveLength(1);
});

test("the guide's own page signs in under `pnpm dev`", async () => {
  const [api] = await Promise.all([
    startIn('server', 'pnpm dev', { url: apiUrl }),
    startIn('web', 'pnpm dev', { url }),
  ]);
  const { open, errors } = await newProfile();
  const page = await open(`${url}/dashboard`);
  await signIn(page, 'Ann');
  await shows(page, 'Hello, Ann');
  // The template's next-themes causes this one.
  expect(errors.filter((error) => !error.startsWith('Encountered a script tag'))).toEqual([]);
  expect(api.output()).not.toContain('trpc-essentials');
});
