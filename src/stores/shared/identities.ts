// Lists and removes a user's ways in.
//
// With no transaction, two calls could each see the other's identity and remove their own. So a call
// first writes a note that names its identity, then reads, and counts only identities with no such note.
// Of two calls that race, at least one then sees the other's note.

import type { Identity, UnlinkOutcome } from '../../features/account/types.js';
import { textOf } from '../../json.js';
import { type Accounts, hashOfKey } from './accounts.js';
import { addressOf, passkeyIdIn } from './own-identities.js';
import { passkeyOfUser } from './passkeys.js';
import { pause } from './pause.js';
import type { Row, Table } from './table.js';

const PREFIX = 'unlink:';
/** After this, a note counts as left by a crash. */
const NOTE_MS = 10 * 60_000;
/** Two calls can each see the other's note. Both then step back, and try again after a random pause. */
const MAX_ATTEMPTS = 5;
const MAX_PAUSE_MS = 200;
const ID_LENGTH = 32;

interface StoredIdentity extends Identity {
  row: Row;
  /** The ID of its row in the passkeys table, if it is a passkey. */
  passkeyId: string | undefined;
}

const writeNote = (id: string) => `${PREFIX}${Date.now() + NOTE_MS}:${id}:${crypto.randomUUID()}`;

function isBeingRemoved(notes: string[], id: string): boolean {
  return notes.some((note) => {
    const [, until, named] = note.split(':');
    return note.startsWith(PREFIX) && named === id && Number(until) > Date.now();
  });
}

/** The passkeys table is read only for a user who has a passkey, since the database may lack it. */
export function createIdentities(
  accounts: Accounts,
  passkeys: Table | undefined,
  forgetAddress: (userId: string, email: string) => Promise<void>,
) {
  async function read(userId: string): Promise<{ all: StoredIdentity[]; notes: string[] }> {
    const { waysIn, notes } = await accounts.ofUser(userId);
    const describe = async (row: Row) => {
      const key = accounts.keyOf(row);
      const id = (await hashOfKey(key)).slice(0, ID_LENGTH);
      const { provider: identityProvider, subject } = key;
      return {
        id,
        identityProvider,
        email: addressOf(subject),
        row,
        passkeyId: passkeyIdIn(subject),
      };
    };
    return { all: await Promise.all(waysIn.map(describe)), notes };
  }

  async function list(userId: string): Promise<Identity[]> {
    const { all } = await read(userId);
    const hasPasskey = all.some(({ passkeyId }) => passkeyId);
    const named = (hasPasskey && (await passkeys?.find([['userId', '=', userId]]))) || [];
    // Better Auth's table can have one account twice.
    const byId = new Map<string, Identity>();
    for (const { id, identityProvider, email, passkeyId } of all) {
      const passkey = named.find((row) => row.id === passkeyId);
      byId.set(id, {
        id,
        identityProvider,
        ...(email && { email }),
        ...(passkey && { name: textOf(passkey.name) }),
      });
    }
    const order = ({ id, identityProvider }: Identity) => `${identityProvider} ${id}`;
    return [...byId.values()].sort((a, b) => (order(a) < order(b) ? -1 : 1));
  }

  async function rename(userId: string, id: string, name: string | null): Promise<boolean> {
    const { passkeyId } = (await read(userId)).all.find((one) => one.id === id) ?? {};
    if (!passkeyId || !passkeys) return false;
    await passkeys.update(passkeyOfUser(userId, passkeyId), { name });
    return true;
  }

  async function removePasskeys(userId: string, identities: StoredIdentity[]): Promise<void> {
    for (const { passkeyId } of identities) {
      if (passkeyId) await passkeys?.delete(passkeyOfUser(userId, passkeyId));
    }
  }

  /** Calls `deleteUser`, and then deletes the passkeys that no foreign key has taken with the user. */
  async function aroundDeletion(
    userId: string,
    deleteUser: () => Promise<boolean>,
  ): Promise<boolean> {
    const identities = passkeys ? (await read(userId)).all : [];
    const existed = await deleteUser();
    await removePasskeys(userId, identities);
    return existed;
  }

  async function unlink(
    userId: string,
    id: string,
    providers: readonly string[],
  ): Promise<UnlinkOutcome> {
    const isOtherWayIn = (one: Identity) =>
      one.id !== id && providers.includes(one.identityProvider);

    for (let attempt = 1; attempt <= MAX_ATTEMPTS; attempt++) {
      const before = (await read(userId)).all;
      if (!before.some((one) => one.id === id)) return 'unknown';
      if (!before.some(isOtherWayIn)) return 'last';

      const note = writeNote(id);
      await accounts.addNote(userId, note);
      const { all, notes } = await read(userId);
      const keepsOne = all.some((one) => isOtherWayIn(one) && !isBeingRemoved(notes, one.id));
      const toRemove = keepsOne ? all.filter((one) => one.id === id) : [];
      for (const { row, email } of toRemove) {
        // Otherwise `linkByEmail` would let that mailbox back in.
        if (email) await forgetAddress(userId, email);
        await accounts.remove(row);
      }
      // After an error above, the note must stay, since the database may yet run that deletion.
      await accounts.removeNote(userId, note);
      await removePasskeys(userId, toRemove);
      if (keepsOne) return 'removed';
      await pause(Math.random() * MAX_PAUSE_MS);
    }
    return 'last';
  }

  return { list, rename, unlink, aroundDeletion };
}
