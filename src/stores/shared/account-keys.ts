import type { BasicUser } from '../../core/types.js';

export interface AccountKey {
  provider: string;
  subject: string;
}

/** The keys under which a person's account may be stored. */
export interface AccountKeys {
  /** The subject as it is, unless no database could hold it. */
  plain: AccountKey | undefined;
  /** For a subject that the column would change, or that it takes for someone else's. */
  hashed: AccountKey;
  /** A UUID that is the same at each login, for a table whose only unique column is `id`. */
  rowId: string;
}

const HASH_PREFIX = 'essentials-sha256:';
/** Drivers refuse or replace a NUL and half a surrogate pair. */
export const UNSTORABLE = /[\0\p{Surrogate}]/gu;

export async function keysOf(person: BasicUser): Promise<AccountKeys> {
  const { identityProvider: provider, subject } = person;
  // JSON escapes the code units that UTF-8 cannot express.
  const bytes = new TextEncoder().encode(JSON.stringify([provider, subject]));
  const digest = new Uint8Array(await crypto.subtle.digest('SHA-256', bytes));
  const hex = Array.from(digest, (byte) => byte.toString(16).padStart(2, '0')).join('');
  const isPlain = subject.search(UNSTORABLE) < 0 && !subject.startsWith(HASH_PREFIX);
  return {
    plain: isPlain ? { provider, subject } : undefined,
    hashed: { provider, subject: HASH_PREFIX + hex },
    rowId: hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-8$3-8$4-$5'),
  };
}
