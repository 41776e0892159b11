// The stores know an e-mail code's and a passkey's identities by their subjects, since the app names the verifiers.

import { TRPCError } from '@trpc/server';
import type { BasicUser } from '../../core/types.js';
import { PASSKEY_SUBJECT } from '../../features/passkeys/types.js';

/** The ID of its row in the passkeys table, if the subject is a passkey's. */
export const passkeyIdIn = (subject: string): string | undefined =>
  subject.startsWith(PASSKEY_SUBJECT) ? subject.slice(PASSKEY_SUBJECT.length) : undefined;

/** The address, if the subject is one. */
export const addressOf = (subject: string): string | undefined =>
  subject.includes('@') ? subject : undefined;

/** A user can have several such addresses, so a login with one does not replace the user's own. */
export const isKnownByAddress = ({ subject, email }: BasicUser): boolean => subject === email;

/** The passkey's identity may have been removed since the verifier looked. */
export function assertMaySignUp({ subject }: BasicUser): void {
  if (!passkeyIdIn(subject)) return;
  throw new TRPCError({
    code: 'FORBIDDEN',
    message: 'That passkey is not known here. Sign in another way.',
  });
}
