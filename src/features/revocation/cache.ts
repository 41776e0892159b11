import { type Fault, isFault } from '../../core/log.js';
import { createBoundedMap } from '../../limits/bounded-map.js';

const CACHE_BYTES = 12 * 2 ** 20;
const DISTRUST_BYTES = 2 ** 20;
const ENTRY_BYTES = 240;

/** The outcome of a look-up. */
export interface Answer {
  readonly status: 'live' | 'revoked' | Fault;
  /** With `getUser`, the JSON of the session's identity as it was read. Text keeps the cache small. */
  readonly json: string | undefined;
  /** Counted from when the look-up began, since the answer may be that old. */
  readonly trustedUntil: number;
  /** The look-up's place in the order of look-ups and doubts. Clocks are too coarse for that. */
  readonly turn: number;
  /** The newest token whose word on the user has been checked against `getUser`. */
  checked: Checked | undefined;
}

export interface Checked {
  iat: number;
  version: string;
}

/** A session that has ended stays ended. */
export const REVOKED: Answer = {
  status: 'revoked',
  json: undefined,
  trustedUntil: Infinity,
  turn: Infinity,
  checked: undefined,
};

/** The last answer about each session, for as long as there is room. */
export function createAnswers() {
  const answers = createBoundedMap<Answer>(CACHE_BYTES);
  const doubts = createBoundedMap<number>(DISTRUST_BYTES);
  let turns = 0;

  /** The turn after which a look-up must have begun to count for this user. */
  const doubtedIn = (userId: string): number => doubts.get(userId) ?? 0;

  /** Answers arrive in any order. A newer one wins, but a failure displaces none that still counts. */
  function outranks(answer: Answer, last: Answer, userId: string): boolean {
    if (isFault(last.status)) return true;
    if (!isFault(answer.status)) return answer.turn >= last.turn;
    return Date.now() >= last.trustedUntil || last.turn <= doubtedIn(userId);
  }

  return {
    get: answers.get,
    nextTurn: (): number => ++turns,
    doubtedIn,

    keep(sid: string, userId: string, answer: Answer): void {
      const last = answers.get(sid);
      if (last && !outranks(answer, last, userId)) return;
      if (answer !== REVOKED && last?.checked && last.checked.iat >= (answer.checked?.iat ?? 0)) {
        answer.checked = last.checked;
      }
      answers.set(sid, answer, ENTRY_BYTES + (answer.json?.length ?? 0));
    },

    /** From now on, only a new look-up counts for any of the user's sessions. */
    doubt: (userId: string): void => doubts.set(userId, ++turns, ENTRY_BYTES),
  };
}
