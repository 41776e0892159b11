// Other people's errors quote tokens, passwords and connection strings, and this file takes those
// out before the operator sees the error. A client's token or nonce can be both in the text and among
// the secrets. So the text is cut first, every search reads the original text, and a secret can only
// add to what is hidden.

import { isObject } from '../json.js';
import { isOwnText, MAX_CAUSES } from './errors.js';

const REMOVED = '[removed]';
/** More is searched than is shown, so that a secret is still recognised if the shown part ends inside it. */
const MAX_SEARCHED = 8000;
const MAX_SHOWN = 2000;
const MAX_STACK_FRAMES = 20;
/** A shorter secret would match parts of ordinary words. */
const SHORTEST_SECRET = 6;
/** A JWS has three parts between dots, and a JWE has five. */
const MAX_TOKEN_PARTS = 5;

/**
 * The forms in which libraries quote secrets. Each pattern matches the secret alone and looks behind
 * for its label, so that one match cannot use up the label of the next.
 */
const SECRET_PATTERNS = [
  // A JWT, a GitHub token, and a private key in PEM.
  /eyJ[\w-]{8}[\w.-]*/g,
  /\bgh[opsur]_\w+/g,
  /(?<=BEGIN [A-Z ]{0,32}PRIVATE KEY-----)[^-]+/g,
  // An Authorization header. A lower-case word after the scheme is prose, as in "Bearer token".
  /(?<=\b(?:[Bb]earer|[Bb]asic) )(?![a-z]+(?![\w~+/=-]))[\w.~+/=-]{6,}/g,
  /(?<=\bx-[\w-]{0,64}(?:key|token|secret): ?)\S+/gi,
  // The password in a URL, which may contain an @ or a space, and in a URL that has lost its scheme.
  /(?<=:\/\/[^\s:/]{0,128}:)(?:(?:(?!:\/\/)\S)+|(?!\d+\b)[^\n@/]{1,64})(?=@)/g,
  /(?<=(?:^|\s)[\w.-]{1,128}:)(?!\/\/)\S+(?=@[\w.-]+:\d)/g,
  // A query parameter, or a part of a connection string.
  /(?<=(?:password|passwd|pwd|secret|token|key)=)[^\s&;]+/gi,
  // A value in quotes: in a connection string, in JSON, in JSON inside JSON, or as Node prints it.
  /(?<=(?:password|passwd|pwd|secret|token|api[_-]?key|key(?==))(?:=|\\?["']?: ?)')[^']+/gi,
  /(?<=(?:password|passwd|pwd|secret|token|api[_-]?key|key(?==))(?:=|\\?["']?: ?\\?)")[^"]+/gi,
  // Drizzle lists the values of a failed statement, which are people's data.
  /(?<=\nparams: )[\s\S]+/g,
];

/** Shortens someone else's text, and hides the given secrets and whatever looks like a secret. */
export function scrubText(whole: string, secrets: readonly string[]): string {
  const text = whole.slice(0, MAX_SEARCHED);
  const isHidden = findSecrets(text, secrets);

  function show(start: number, end: number): string {
    let shown = '';
    for (let index = start; index < end; index++) {
      if (!isHidden[index]) shown += text[index];
      else if (index === start || !isHidden[index - 1]) shown += REMOVED;
    }
    return shown;
  }

  if (text.length <= MAX_SHOWN) return show(0, text.length);
  if (whole.length > MAX_SEARCHED) return `${show(0, MAX_SHOWN)}…`;
  // Some libraries, such as Prisma, put the reason last.
  return `${show(0, MAX_SHOWN / 2)}…${show(text.length - MAX_SHOWN / 2, text.length)}`;
}

/** Returns a 1 for each character of the text that is part of a secret. */
function findSecrets(text: string, secrets: readonly string[]): Uint8Array {
  const isHidden = new Uint8Array(text.length);
  for (const pattern of SECRET_PATTERNS) {
    for (const match of text.matchAll(pattern)) {
      isHidden.fill(1, match.index, match.index + match[0].length);
    }
  }
  for (const secret of secrets.flatMap(spellingsOf)) {
    // A long secret is found by its start, since the cut may have taken its end.
    const start = secret.slice(0, MAX_SHOWN);
    for (let at = text.indexOf(start); at !== -1; at = text.indexOf(start, at + secret.length)) {
      isHidden.fill(1, at, at + secret.length);
    }
  }
  return isHidden;
}

/** A secret as it is, as JSON escapes it, and each part of it if it is a JWT. */
function spellingsOf(secret: string): string[] {
  const escaped = JSON.stringify(secret).slice(1, -1);
  const spellings = new Set([secret, escaped, ...secret.split('.', MAX_TOKEN_PARTS)]);
  return [...spellings].filter(({ length }) => length >= SHORTEST_SECRET);
}

/**
 * Copies an error for the operator: its name, code, message, stack and causes, with no secret in
 * them. Other members are left behind, as they contain whole requests and settings.
 */
export function scrubError(thrown: unknown, secrets: readonly string[], depth = 0): Error {
  const { name, message, code, stack, cause, errors } = isObject(thrown)
    ? thrown
    : ({ message: String(thrown) } as Record<string, unknown>);
  const scrub = (text: string) => (isOwnText(thrown) ? text : scrubText(text, secrets));
  const text = typeof message === 'string' ? message : describe(thrown);
  const scrubCause = (inner: unknown) => scrubError(inner, secrets, depth + 1);
  const goesDeeper = depth < MAX_CAUSES;
  const options = goesDeeper && cause !== undefined ? { cause: scrubCause(cause) } : undefined;
  // Node reports a refused connection as one error for each address that it tried.
  const copy =
    Array.isArray(errors) && depth < 2
      ? new AggregateError(errors.slice(0, MAX_CAUSES).map(scrubCause), '', options)
      : new Error('', options);
  copy.message = scrub(text);
  if (typeof name === 'string') copy.name = scrub(name);
  if (typeof code === 'string') Object.assign(copy, { code: scrub(code) });
  if (typeof code === 'number') Object.assign(copy, { code });
  const frames = typeof stack === 'string' ? framesOf(stack, text) : [];
  copy.stack = [`${copy.name}: ${copy.message}`, ...frames.map(scrub)].join('\n');
  return copy;
}

/** A stack begins with the message, whose lines could pass for frames. */
function framesOf(stack: string, message: string): string[] {
  const lines = stack.replace(message, '').slice(0, MAX_SEARCHED).split('\n');
  return lines.filter((line) => /^\s+at /.test(line)).slice(0, MAX_STACK_FRAMES);
}

/** Some clients throw a plain object or a `Response`. Only members that name a cause are shown. */
function describe(thrown: unknown): string {
  const details = ['status', 'statusText', 'error', 'reason'].flatMap((name) => {
    const value = isObject(thrown) ? thrown[name] : undefined;
    return typeof value === 'string' || typeof value === 'number' ? `${name} ${value}` : [];
  });
  return `Something other than an Error was thrown. ${details.join(', ')}`.trim();
}
