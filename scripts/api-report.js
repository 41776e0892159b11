// Writes the public types of all entry points to api-report.md. With --check, it fails instead if
// that file is out of date. It needs `npm ci --prefix test/tools`, which has API Extractor.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';

const { Extractor, ExtractorConfig } = createRequire(resolve('test/tools/package.json'))(
  '@microsoft/api-extractor',
);

const REPORT = 'api-report.md';
const HEADER = `# Public types

\`npm run api\` writes this file, and CI checks it. Each \`namespace\` lists what one entry point
exports. A type that is in none of them cannot be imported: it is here because a public type is made of
it, so its shape is public and its name is not.
`;

/** Compiles the declarations without comments, and adds one that exports each entry point. */
function writeDeclarations(directory) {
  const flags = ['--emitDeclarationOnly', '--noCheck', '--removeComments', '--outDir', directory];
  execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', ...flags], {
    stdio: 'inherit',
  });

  const { name, exports } = JSON.parse(readFileSync('package.json', 'utf8'));
  const lines = Object.entries(exports)
    .filter(([, target]) => target.default)
    .map(([entry, target]) => {
      const namespace = `entry_${entry.slice(2).replace(/\W/g, '_') || 'root'}`;
      return `export * as ${namespace} from '${target.default.replace('dist/', '')}';`;
    });
  writeFileSync(join(directory, 'all.d.ts'), lines.join('\n'));
  writeFileSync(join(directory, 'package.json'), JSON.stringify({ name, type: 'module' }));
}

function extract(directory) {
  const compilerOptions = { module: 'nodenext', strict: true, skipLibCheck: true, types: ['node'] };
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: join(directory, 'package.json'),
    configObject: {
      projectFolder: directory,
      mainEntryPointFilePath: 'all.d.ts',
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { compilerOptions, files: ['all.d.ts'] } },
      apiReport: {
        enabled: true,
        includeForgottenExports: true,
        reportFileName: 'all',
        reportFolder: '.',
        reportTempFolder: 'temp',
      },
    },
  });
  const messageCallback = (message) => {
    message.handled = message.logLevel !== 'error';
  };
  if (!Extractor.invoke(config, { localBuild: true, messageCallback }).succeeded) {
    throw new Error('API Extractor has failed.');
  }
  return readFileSync(join(directory, 'all.api.md'), 'utf8');
}

/** Removes what would change when a file moves: comments, and the style and order of exports. */
function normalize(report) {
  const code = report
    .slice(report.indexOf('```ts'))
    .replace(/^ *\/\/.*\n/gm, '')
    .replace(/^import type /gm, 'import ')
    .replace(/(?<=^ {4}export \{\n).*?(?=\n {4}\})/gms, (names) =>
      names
        .split(',\n')
        .sort()
        .map((name) => `${name},`)
        .join('\n'),
    )
    .replace(/\n{3,}/g, '\n\n');
  // API Extractor numbers types of the same name in the order in which it finds them.
  const duplicate = /^(?:type|interface|class|function|const) (\w+)_\d+\b/m.exec(code)?.[1];
  if (duplicate) throw new Error(`Two public types are named ${duplicate}. Rename one of them.`);
  return `${HEADER}\n${code}`;
}

// Inside the checkout, so that the declarations find the packages that they import.
const directory = mkdtempSync(resolve('.api-'));
try {
  writeDeclarations(directory);
  const report = normalize(extract(directory));
  if (!process.argv.includes('--check')) {
    writeFileSync(REPORT, report);
  } else if (report !== readFileSync(REPORT, 'utf8')) {
    spawnSync('diff', ['-u', REPORT, '-'], {
      input: report,
      stdio: ['pipe', 'inherit', 'inherit'],
    });
    console.error(
      `The public types have changed. If you meant that, run \`npm run api\` and commit ${REPORT}.`,
    );
    process.exitCode = 1;
  }
} finally {
  rmSync(directory, { recursive: true });
}
