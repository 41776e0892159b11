import { createWarn } from '../warnings.js';

/** Tells the developer of a slip, once. */
export const warn = createWarn();

export function warnOfUnknownProps(component: string, props: object, known: string[]): void {
  for (const name of Object.keys(props)) {
    if (name === 'children' || known.includes(name)) continue;
    warn(`<${component}> has no prop \`${name}\`. It takes: ${[...known, 'children'].join(', ')}.`);
  }
}
