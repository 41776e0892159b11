// Compiles the source to ES modules in dist, and converts each of them to CommonJS in dist/cjs. Last,
// it joins the server's ES modules into a few files, as Node takes a millisecond or two for each.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, posix, sep } from 'node:path';
import { buildSync } from 'esbuild';
import ts from 'typescript';

const read = (path) => readFileSync(path, 'utf8');
const manifestIn = (directory) => JSON.parse(read(join(directory, 'package.json')));

function writeCommonJs(file, text) {
  const path = join('dist/cjs', file);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

function isEsmOnly(name) {
  const { type, exports = {} } = manifestIn(`node_modules/${name}`);
  return type === 'module' && !JSON.stringify(exports).includes('"require"');
}

const IMPORT = /(from |import\()['"]([^'"]+)['"]/g;

/** Gives CommonJS a way to load an ESM-only dependency: vendor/<specifier>/index.js for each of its imports. */
function vendor(name, specifiers) {
  const directory = join('node_modules', name);
  const { version } = manifestIn(directory);
  const licenseFile = readdirSync(directory).find((file) => /^licen[cs]e/i.test(file));
  const license = read(join(directory, licenseFile));
  // One copy for them all, so that they share its error classes.
  const contents = specifiers.map((specifier) => `export * as '${specifier}' from '${specifier}';`);
  buildSync({
    stdin: { contents: contents.join('\n'), resolveDir: '.' },
    outfile: `dist/cjs/vendor/${name}/copy.js`,
    banner: { js: `/*! ${name} ${version}, converted to CommonJS.\n\n${license}*/` },
    bundle: true,
    format: 'cjs',
    target: 'es2022',
  });
  for (const specifier of specifiers) {
    const copy = `./${posix.relative(specifier, `${name}/copy.js`)}`;
    writeCommonJs(
      `vendor/${specifier}/index.js`,
      `// The installed version comes first, as it gets security updates. The copy is for loaders that
// cannot require an ES module: Jest, and Node before 20.19 or 22.12.
try {
  module.exports = require('${specifier}');
} catch {
  module.exports = require('${copy}')['${specifier}'];
}
`,
    );
    writeCommonJs(
      `vendor/${specifier}/index.d.ts`,
      `export type * from '${specifier}' with { 'resolution-mode': 'import' };\n`,
    );
  }
}

/** Points the file's imports of those dependencies, static or lazy, at the vendor folder. */
function importFromVendor(file, code, specifiers) {
  return code.replace(IMPORT, (whole, keyword, specifier) => {
    if (!specifiers.includes(specifier)) return whole;
    return `${keyword}'${posix.relative(posix.dirname(file), `vendor/${specifier}/index.js`)}'`;
  });
}

/** This also turns `import()` into a lazy `require`, which Jest can run. */
function toCommonJs(code) {
  const compilerOptions = { module: 'commonjs', target: 'es2022', esModuleInterop: true };
  return ts.transpileModule(code, { compilerOptions }).outputText;
}

/** Nothing is minified, a comment names each source file, and what is imported lazily stays apart. */
function joinServerModules(files) {
  const entryPoints = new Set(
    JSON.stringify(manifestIn('.').exports).match(/dist\/src\/[^"]+\.js/g),
  );
  const { outputFiles } = buildSync({
    entryPoints: [...entryPoints],
    outbase: 'dist/src',
    outdir: 'dist/src',
    chunkNames: 'chunks/[name]-[hash]',
    bundle: true,
    splitting: true,
    format: 'esm',
    packages: 'external',
    write: false,
    allowOverwrite: true,
  });
  const sharedWithClient = ['src/protocol.js', 'src/passwordless-protocol.js', 'src/json.js'];
  for (const file of files) if (!sharedWithClient.includes(file)) rmSync(join('dist', file));
  mkdirSync('dist/src/chunks');
  // esbuild imports some chunks only for side effects, which this package does not have.
  for (const { path, text } of outputFiles)
    writeFileSync(path, text.replace(/^import "\..*";\n/gm, ''));
}

rmSync('dist', { recursive: true, force: true });
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc'], { stdio: 'inherit' });

const compiled = readdirSync('dist', { recursive: true })
  .filter((file) => /\.(js|d\.ts)$/.test(file))
  .map((file) => file.replaceAll(sep, '/'));
const esmOnly = Object.keys(manifestIn('.').dependencies).filter(isEsmOnly);

// With this, Node reads the folder's code as CommonJS, and TypeScript its declarations.
writeCommonJs('package.json', '{ "type": "commonjs", "sideEffects": false }\n');
const imported = new Set(
  compiled.flatMap((file) =>
    [...read(join('dist', file)).matchAll(IMPORT)].map((match) => match[2]),
  ),
);
const specifiersOf = (name) => [...imported].filter((one) => `${one}/`.startsWith(`${name}/`));
for (const name of esmOnly) vendor(name, specifiersOf(name));
for (const file of compiled) {
  const code = importFromVendor(file, read(join('dist', file)), esmOnly.flatMap(specifiersOf));
  writeCommonJs(file, file.endsWith('.js') ? toCommonJs(code) : code);
}

joinServerModules(compiled.filter((file) => /^src\/.*\.js$/.test(file)));
