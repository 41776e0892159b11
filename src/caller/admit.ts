import type { Caller } from '../core/caller.js';
import type { Identity } from '../core/identity.js';
import { isFault } from '../core/log.js';
import { type Demand, lacksRole, loginTooOld } from '../features/rules/rules.js';

/** The session in which a call runs. */
export interface Admission {
  identity: Identity;
  /** When the token that authenticated the call expires, in milliseconds. */
  expiresAt: number;
}

/**
 * Checks the caller against what a call demands, and throws if they fall short. Each demand needs a
 * session; with none, the call may run as nobody, for which this gives `null`.
 */
export async function admit(
  caller: Caller,
  demands: Demand[],
  { path, type }: { path: string; type: string },
): Promise<Admission | null> {
  const { failures } = caller.core;
  const sentIn = caller.sid;
  const status = await caller.check();
  const { token } = caller;
  // While the store was asked, a socket may have passed to the next user.
  if (sentIn && typeof status !== 'string' && status.sid !== sentIn) {
    throw failures.refuse('revoked', { path });
  }
  if (typeof status === 'string' || !token) {
    // A subscription would stay anonymous long after the fault has passed.
    const mustWait = type === 'subscription' && isFault(status);
    if (demands.length === 0 && !mustWait) return null;
    throw caller.deny(typeof status === 'string' ? status : 'revoked', path);
  }
  for (const demand of demands) {
    const about = { path, userId: status.user.id };
    if (lacksRole(status, demand)) throw failures.refuse('role', about);
    if (loginTooOld(status, demand)) throw failures.refuse('login-age', about);
  }
  return { identity: status, expiresAt: token.exp * 1000 };
}
