/** Gives a function that prints each message once. */
export function createWarn(): (message: string) => void {
  const printed = new Set<string>();
  return (message) => {
    // A failing storage can word each error anew.
    if (printed.has(message) || printed.size >= 20) return;
    printed.add(message);
    console.warn(`trpc-essentials: ${message}`);
  };
}

/** `rest` is what is left of the options once the known ones are taken out. */
export function warnOfUnknownOptions(where: string, rest: object, known: string): void {
  for (const name of Object.keys(rest)) {
    console.warn(`trpc-essentials: ${where} has no option \`${name}\`. It has ${known}.`);
  }
}
