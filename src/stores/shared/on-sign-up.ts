// Runs `onSignUp` once for each new user, on any number of instances.
//
// A new user gets a note before they get their account. The note says until when some login is running
// `onSignUp`. A login takes its turn by replacing the note, and removes the note when it has succeeded.

import type { Accounts } from './accounts.js';
import { pause } from './pause.js';

const PREFIX = 'sign-up:';
/** After this, a login that was running `onSignUp` counts as crashed. */
const TURN_MS = 30_000;
/** Together these stay under the 10 s that a login waits for `users`. */
const PAUSE_MS = 100;
const MAX_PAUSES = 80;

const noteUntil = (time: number) => `${PREFIX}${time}:${crypto.randomUUID()}`;
const endOfTurn = (note: string) => Number(note.split(':')[1]);

export const markSignUpPending = (accounts: Accounts, userId: string): Promise<void> =>
  accounts.addNote(userId, noteUntil(0));

/**
 * Calls `onSignUp` if that is pending for the user, or waits while another login does. Returns who has
 * finished the sign-up during this call.
 */
export async function finishSignUp(
  accounts: Accounts,
  userId: string,
  onSignUp: () => unknown,
): Promise<'this-login' | 'another-login' | undefined> {
  for (let pauses = 0; pauses < MAX_PAUSES; pauses++) {
    const note = (await accounts.ofUser(userId)).notes.find((text) => text.startsWith(PREFIX));
    if (!note) return pauses > 0 ? 'another-login' : undefined;
    const turn = noteUntil(Date.now() + TURN_MS);
    if (endOfTurn(note) <= Date.now() && (await accounts.replaceNote(userId, note, turn))) {
      try {
        await onSignUp();
      } catch (error) {
        // If this fails too, the turn runs out by itself.
        await accounts.replaceNote(userId, turn, noteUntil(0)).catch(() => {});
        throw error;
      }
      await accounts.removeNote(userId, turn);
      return 'this-login';
    }
    await pause(PAUSE_MS);
  }
  throw new Error('Another login of this user is still running `onSignUp`, or has crashed in it.');
}
