import { ConfigError } from '../core/errors.js';

/**
 * The error for a library whose inside is not what a file in this folder expects. `what` says what is
 * different. Without `version`, the app's own `node_modules` is asked, where there is one.
 */
export function unsupportedVersion(
  library: string,
  version: string | undefined,
  what: string,
): ConfigError {
  const known = version ?? installedVersionOf(library);
  const name = known
    ? `${library} ${known}`
    : `this version of ${library} (see \`npm ls ${library}\`)`;
  return new ConfigError(
    `It cannot work safely with ${name}: ${what}. Upgrade trpc-essentials, or go back to a version that its docs/compatibility.md lists.`,
  );
}

function installedVersionOf(library: string): string | undefined {
  try {
    // Looked up, not imported, so that a bundle for an edge runtime contains no `node:` import.
    const files = globalThis.process.getBuiltinModule('node:fs');
    return JSON.parse(files.readFileSync(`node_modules/${library}/package.json`, 'utf8')).version;
  } catch {
    return undefined;
  }
}
