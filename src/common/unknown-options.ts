import { warn } from '../core/log.js';

/** Warns of each option that `where` does not have. It does not throw, as a released app may pass one. */
export function warnOfUnknownOptions(
  where: string,
  options: object,
  knownNames: readonly string[],
): void {
  for (const name of Object.keys(options)) {
    if (knownNames.includes(name)) continue;
    const [likest] = [...knownNames].sort((a, b) => likeness(name, b) - likeness(name, a));
    const closest = knownNames.includes(`${name}s`) ? `${name}s` : likest;
    const isClose = closest !== undefined && likeness(name, closest) >= 0.5;
    const fix = isClose ? `Did you mean \`${closest}\`?` : `It has ${knownNames.join(', ')}.`;
    warn(`${where} has no option \`${name}\`, and ignores it. ${fix}`);
  }
}

/** The share of adjacent letter pairs that two names have in common, from 0 to 1. */
function likeness(a: string, b: string): number {
  const [ofA, ofB] = [letterPairs(a), letterPairs(b)];
  return (2 * ofA.filter((pair) => ofB.includes(pair)).length) / (ofA.length + ofB.length);
}

const letterPairs = (name: string): string[] =>
  Array.from(name, (_, index) => name.toLowerCase().slice(index, index + 2));
