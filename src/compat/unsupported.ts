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
  return new ConfigError(
    `It cannot work safely with ${nameWithVersion(library, version)}: ${what}. Upgrade trpc-essentials, or go back to a version that its docs/compatibility.md lists.`,
  );
}

export function nameWithVersion(library: string, version = installedVersionOf(library)): string {
  return version
    ? `${library} ${version}`
    : `this version of ${library} (see \`npm ls ${library}\`)`;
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
