// Next.js has no public way for a library to read `basePath`. Tried with next 15 and 16.5.

/** The build replaces this variable in the code that it bundles. Elsewhere the result is empty. */
export function nextBasePath(): string {
  try {
    return process.env.__NEXT_ROUTER_BASEPATH ?? '';
  } catch {
    // The runtime has no `process`, or lets nobody read it.
    return '';
  }
}
