// An app with React Router in framework mode, from create-better-t-stack, edited as
// docs/react-router.md says. create-react-router has no template of its own, and downloads one.
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import { startTestProvider } from 'trpc-essentials/testing';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { generate, lintFindings, PATH, shell } from '../support/better-t-stack.js';
import { useBrowser } from '../support/browser.js';
import { HOUR } from '../support/clock.js';
import { pack } from '../support/consumer.js';
import { freePort } from '../support/database.js';
import { followGuide, replaceIn, sectionOf } from '../support/guide.js';
import { startServer } from '../support/processes.js';
import { checkFramework, checkServerLogin } from './frameworks/checks.js';
import { shows, signIn } from './frameworks/pages.js';

const GUIDE = 'react-router.md';
const STACK =
  '--frontend react-router --backend none --runtime none --api none --database none --orm none --package-manager npm';
const STEPS = [
  'Before you start',
  'Set up the server',
  'Set up the client',
  'Add the buttons',
  'Protect pages',
  'Actions',
];

const parent = mkdtempSync(join(tmpdir(), 'essentials-react-router-'));
const root = join(parent, 'app');
const cwd = join(root, 'apps/web');
const newProfile = useBrowser();
const port = await freePort();
const url = `http://localhost:${port}`;
let provider;
let templateFindings;
let editedFindings;

async function prepare() {
  const [installLine] = sectionOf(GUIDE, 'Before you start').match(/npm install [^`]+/);
  const flags = '--no-audit --no-fund --prefer-offline';
  await shell(root, `npm install ${flags}`);
  await shell(cwd, `${installLine} ${await pack()} ${flags}`);
  templateFindings = await lintFindings(root);
  writeFileSync(
    join(cwd, '.env'),
    `AUTH_SECRET=${'x'.repeat(32)}
APP_URL=${url}
SSO_ISSUER=${provider.issuer}
SSO_ID=${provider.clientId}
SSO_SECRET=${provider.clientSecret}
`,
  );
}

function addPagesToCheck() {
  cpSync(join(import.meta.dirname, 'react-router'), cwd, { recursive: true });
  const links = '{ to: "/open", label: "Open" }, { to: "/secret", label: "Secret" }';
  replaceIn(cwd, 'src/components/header.tsx', '] as const', `, ${links}] as const`);
  const secret = `secret: protectedProcedure.query(({ ctx }) => \`Secret of \${ctx.user.firstName}\`),`;
  replaceIn(cwd, 'src/.server/router.ts', 'greeting:', `${secret}\n  greeting:`);
}

/** The browser would fetch them from Google. */
function removeFonts() {
  const file = join(cwd, 'src/root.tsx');
  writeFileSync(file, readFileSync(file, 'utf8').replace(/^export const links.*?^];/ms, ''));
}

beforeAll(async () => {
  provider = await startTestProvider();
  await generate(parent, STACK);
  await prepare();
  for (const heading of STEPS) followGuide(cwd, heading, GUIDE);
  addPagesToCheck();
  removeFonts();
  // next-themes asks for this, and the template lacks it.
  replaceIn(cwd, 'src/root.tsx', '<html ', '<html suppressHydrationWarning ');
  // The template's linter would also read what the build writes.
  editedFindings = await lintFindings(root);
  await shell(cwd, 'npm run build');
});
afterAll(async () => {
  await provider?.close();
  rmSync(parent, { recursive: true, force: true });
});

const startScript = (line, env) =>
  startServer('sh', ['-c', line], { cwd, url, env: { PATH, ...env } });
/** `npm start` does not read `.env`, so the variables come as a host would set them. */
function start(env) {
  const variables = parseEnv(readFileSync(join(cwd, '.env'), 'utf8'));
  return startScript('npm start', { ...variables, PORT: port, HOST: '127.0.0.1', ...env });
}

test("the edits pass the template's type check, and add nothing to what its linter finds", async () => {
  await shell(root, 'npm run check-types');
  expect(editedFindings).toEqual(templateFindings);
});

checkFramework({
  start,
  paths: { public: '/open', protected: '/secret', signIn: '/sign-in' },
  rendersOnServer: true,
  tokenTtlMs: 14 * 24 * HOUR,
  newProfile,
});

checkServerLogin({
  start,
  paths: { forms: '/actions', protected: '/secret' },
  mint: (claims) => provider.mint(claims),
  newProfile,
});

test("the guide's own page signs in under `npm run dev`", async () => {
  const { output } = await startScript(`npm run dev -- --port ${port}`);
  // The template's first page load fails, as Vite only then finds the packages that it uses.
  await (await newProfile()).open(url);
  await expect.poll(output).toContain('optimized dependencies changed');
  const { open, errors } = await newProfile();
  const page = await open(`${url}/dashboard`);
  await signIn(page, 'Ann');
  await shows(page, 'Hello, Ann');
  expect(errors).toEqual([]);
  expect(output()).not.toContain('trpc-essentials:');
});
