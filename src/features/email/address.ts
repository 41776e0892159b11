import { lowerAscii } from '../../common/ascii-case.js';

/** RFC 5321, section 4.5.3.1. */
const MAX_LENGTH = 254;
const MAX_LOCAL_LENGTH = 64;

// Narrower than RFC 5322. A mail library or a relay could read a quote, a comma, a comment, `%`, `!` or
// an encoded word as leading to another mailbox, and the code would then prove the wrong address.
const ATOM = /^[a-z\d_'+=&#$*^~-]+$/;
const LABEL = /^[a-z\d]([a-z\d-]{0,61}[a-z\d])?$/;

/** Returns the one form of the address that is both mailed and stored, or nothing if it is not plain. */
export function readAddress(given: unknown): string | undefined {
  const text = typeof given === 'string' ? given.trim() : '';
  if (text.length > MAX_LENGTH) return undefined;
  const address = lowerAscii(text);
  const [local = '', domain = '', ...more] = address.split('@');
  const labels = domain.split('.');
  const isPlain =
    more.length === 0 &&
    // `sendmail` would take it for an option.
    !local.startsWith('-') &&
    local.length <= MAX_LOCAL_LENGTH &&
    local.split('.').every((atom) => ATOM.test(atom)) &&
    labels.length > 1 &&
    labels.every((label) => LABEL.test(label)) &&
    /^[a-z]/.test(labels.at(-1) ?? '');
  return isPlain ? address : undefined;
}

/** Without its `+tag`, since all such addresses fill one inbox. */
export const mailboxOf = (address: string): string => address.replace(/\+[^@]*/, '');
