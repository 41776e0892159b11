import { type Identity, type SessionToken, versionOf } from '../../core/identity.js';
import { after, timeoutError } from '../../core/limits.js';
import type { Failures, Fault } from '../../core/log.js';
import type { Settings } from '../../core/options.js';
import type { Tokens } from '../../core/tokens.js';
import type { Awaitable } from '../../core/types.js';
import { type Answer, type Checked, createAnswers, REVOKED } from './cache.js';
import { createLookUp, type Finding, faultIn, type Question } from './look-up.js';
import { createQueue } from './queue.js';

const RETRY_AFTER_FAULT_MS = 1000;
/** How many look-ups may be at the store at once: single ones, or batches. */
const MAX_SINGLE_LOOK_UPS = 100;
const MAX_BATCHES = 4;

/** The session as it stands now, with the user's current roles and claims. */
export type Verdict = Identity | 'revoked' | Fault;

/** Ends the session of a user whom `getUser` no longer gives. It throws if the store fails. */
type EndSession = (identity: Identity, finding: Finding) => Promise<void>;

interface TokenQuestion extends Question {
  readonly checked: Checked | undefined;
}

/** Tells whether a session is still live, with a look-up once per `recheckEvery`. */
export function createRecheck(
  settings: Settings,
  tokens: Tokens,
  failures: Failures,
  endSession: EndSession,
) {
  const lookUp = createLookUp(settings, tokens, failures);
  const isStateless = lookUp.sources.length === 0;
  const readsUsers = lookUp.sources.includes('users');
  const answers = createAnswers();
  const queue = createQueue(runLookUps, {
    timeoutMs: () => settings.storeTimeoutMs,
    roundSize: lookUp.batchSize,
    maxRounds: lookUp.batchSize > 1 ? MAX_BATCHES : MAX_SINGLE_LOOK_UPS,
  });

  /** It keeps each answer however late it comes, and whether or not a call still waits for it. */
  async function runLookUps(questions: TokenQuestion[]): Promise<Answer[]> {
    const began = { turn: answers.nextTurn(), trustedUntil: Date.now() + settings.recheckMs };
    const findings = await lookUp.ask(questions);
    return Promise.all(
      questions.map(async ({ identity, checked }, index) => {
        // The cast holds: there is a finding for each question.
        const answer = await answerOf(identity, findings[index] as Finding, { ...began, checked });
        answers.keep(identity.sid, identity.user.id, answer);
        return answer;
      }),
    );
  }

  async function answerOf(
    identity: Identity,
    finding: Finding,
    { turn, trustedUntil, checked }: Omit<Answer, 'status' | 'json'>,
  ): Promise<Answer> {
    const { session, user } = finding;
    if (user === 'gone' || user === 'barred') {
      return endSession(identity, finding).then(
        () => REVOKED,
        // The store still has the session, so the next look-up tries to end it again.
        () => briefAnswer('revoked', turn),
      );
    }
    if (session === 'gone') return REVOKED;
    const fault = faultIn(finding);
    if (fault) return briefAnswer(fault, turn);
    const read = typeof user === 'string' ? undefined : user.json;
    // The very same string compares at no cost, and is held only once.
    const json = read === identity.knownJson ? identity.knownJson : read;
    return { status: 'live', json, trustedUntil, turn, checked };
  }

  function briefAnswer(status: 'revoked' | Fault, turn: number): Answer {
    const trustedUntil = Date.now() + Math.min(settings.recheckMs, RETRY_AFTER_FAULT_MS);
    return { status, json: undefined, trustedUntil, turn, checked: undefined };
  }

  function verdictOf({ status, json }: Answer, identity: Identity): Verdict {
    if (status !== 'live') return status;
    const isUnchanged = json === undefined || json === identity.knownJson;
    return isUnchanged ? identity : tokens.update(identity, json);
  }

  /**
   * A token that differs from the last answer may be the newer of the two: another instance has read
   * the user since. Only `getUser` can tell, and it is asked once for each such token.
   */
  function doubtIfTokenDiffers(last: Answer, token: SessionToken, seen: string | undefined): void {
    const { iat, identity } = token;
    if (last.json === undefined || (last.json === identity.knownJson && !seen)) return;
    const version = seen ?? versionOf(identity);
    const { checked } = last;
    if (checked && (iat < checked.iat || (iat === checked.iat && version === checked.version)))
      return;
    last.checked = { iat, version };
    answers.doubt(identity.user.id);
  }

  /** Waits for a look-up that is recent enough for a call made now. An older one is waited out. */
  async function waitForAnswer(token: SessionToken, seen: string | undefined): Promise<Verdict> {
    const { identity, iat } = token;
    const { sid, user } = identity;
    const [calledAt, doubtedIn] = [Date.now(), answers.doubtedIn(user.id)];
    const checked = readsUsers ? { iat, version: seen ?? versionOf(identity) } : undefined;
    let cancelTimer = () => {};
    const timeout = new Promise<'timeout'>((resolve) => {
      cancelTimer = after(settings.storeTimeoutMs, () => resolve('timeout'));
    });
    try {
      while (true) {
        const job = queue.join(sid, { identity, checked, unanswered: [...lookUp.sources] });
        const answer = job ? await Promise.race([job.done, timeout]) : 'timeout';
        if (answer === 'timeout') {
          if (!job || queue.giveUpOn(job)) reportTimeout(job?.item.unanswered ?? lookUp.sources);
          answers.keep(sid, user.id, briefAnswer('unavailable', answers.nextTurn()));
        }
        // A revocation on this instance may have overtaken the answer.
        if (answers.get(sid) === REVOKED) return 'revoked';
        if (answer === 'timeout') return 'unavailable';
        if (answer && calledAt < answer.trustedUntil && answer.turn > doubtedIn) {
          return verdictOf(answer, identity);
        }
      }
    } finally {
      cancelTimer();
    }
  }

  function reportTimeout(sources: readonly string[]): void {
    const error = timeoutError(settings.storeTimeoutMs, 'If that is usual, raise `storeTimeout`.');
    for (const source of sources) failures.report(source, error);
  }

  return {
    /** `seen` is the version of the user that the client has seen, if that is not the token's. */
    check(token: SessionToken, seen?: string): Awaitable<Verdict> {
      const { identity } = token;
      if (isStateless) return identity;
      const last = answers.get(identity.sid);
      if (!last || Date.now() >= last.trustedUntil) return waitForAnswer(token, seen);
      doubtIfTokenDiffers(last, token, seen);
      const isTrusted = last.turn > answers.doubtedIn(identity.user.id);
      return isTrusted ? verdictOf(last, identity) : waitForAnswer(token, seen);
    },

    /** When `check` may next give another answer. */
    trustedUntil: (sid: string): number =>
      isStateless ? Infinity : (answers.get(sid)?.trustedUntil ?? 0),

    /** Has each session of the user looked up anew at its next use. */
    doubt(userId: string): void {
      if (!isStateless) answers.doubt(userId);
    },

    /** Call it before a login reads the user. The function that it gives counts that as a look-up. */
    beginLogin(): (identity: Identity) => void {
      const began = { turn: answers.nextTurn(), trustedUntil: Date.now() + settings.recheckMs };
      return ({ sid, user, json }) => {
        if (isStateless) return;
        const read = readsUsers ? json : undefined;
        answers.keep(sid, user.id, { status: 'live', json: read, checked: undefined, ...began });
      };
    },

    noteRevoked: (sid: string, userId: string): void => answers.keep(sid, userId, REVOKED),
    isRevoked: (sid: string): boolean => answers.get(sid) === REVOKED,
  };
}
