import { fingerprint } from '../../src/protocol.js';
import type { Stored } from '../session/stored.js';

/** Whose data a page or a cache entry holds: the fingerprint of a user's ID, or one of those below. */
export type Owner = string;

export const NOBODY: Owner = '';
/** Possibly a user, but it is not known which. It equals no fingerprint. */
export const SOMEONE: Owner = '?';

export const ownerOfId = (id: string | null | undefined): Owner => (id ? fingerprint(id) : NOBODY);

export const ownerOfStored = (stored: Stored): Owner =>
  stored.name === 'in-session' ? stored.user : NOBODY;
