import { fingerprint } from '../../src/protocol.js';
import type { Stored } from '../session/stored.js';

/** Whose data a page or a cache entry contains: the fingerprint of a user's ID, or one of these two. */
export type Owner = string;

export const NOBODY: Owner = '';
/** Possibly a user, but it is not known which. It equals no fingerprint. */
export const UNKNOWN_USER: Owner = '?';

export const ownerOfId = (id: string | null | undefined): Owner => (id ? fingerprint(id) : NOBODY);

export const ownerOfStored = (stored: Stored): Owner =>
  stored.name === 'in-session' ? stored.user : NOBODY;

/** Whom a server has rendered the page for, or `undefined` if the app has not said. */
export const ownerOfPage = (initialUser: { id: string } | null | undefined): Owner | undefined =>
  initialUser === undefined ? undefined : ownerOfId(initialUser?.id);
