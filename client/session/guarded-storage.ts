import { isObject } from '../../src/json.js';
import { after } from '../timers.js';
import type { TokenStorage } from './storage.js';

const TIMEOUT_MS = 3000;
/** How long a storage that has not answered is left alone, so that not every call waits for it. */
const REST_MS = 30_000;

interface Observers {
  warn(message: string): void;
  /** The storage has answered after all, and may hold a token. */
  onLateAnswer(): void;
}

/** The app's storage, made to fail rather than hang, and to say so when it fails. */
export function guardStorage(
  storage: TokenStorage,
  { warn, onLateAnswer }: Observers,
): TokenStorage {
  let restsUntil = 0;

  function withTimeout<T>(answer: PromiseLike<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      let isLate = false;
      const cancel = after(TIMEOUT_MS, () => {
        isLate = true;
        restsUntil = Date.now() + REST_MS;
        reject(new Error(`no answer within ${TIMEOUT_MS} ms`));
      });
      function settled(): void {
        cancel();
        if (!isLate) return;
        restsUntil = 0;
        onLateAnswer();
      }
      answer.then(resolve, reject).then(settled);
    });
  }

  async function use<T>(operation: () => T | PromiseLike<T>): Promise<T> {
    if (Date.now() < restsUntil) throw new Error('The storage is not answering.');
    try {
      const answer = operation();
      return await (isPromiseLike(answer) ? withTimeout(answer) : answer);
    } catch (error) {
      warn(`The token's \`storage\` has failed (${error}), so a reload may lose the session.`);
      throw error;
    }
  }

  return {
    getItem: (key) => use(() => storage.getItem(key)),
    setItem: (key, value) => use(() => storage.setItem(key, value)),
    removeItem: (key) => use(() => storage.removeItem(key)),
  };
}

const isPromiseLike = <T>(value: T | PromiseLike<T>): value is PromiseLike<T> =>
  isObject(value) && typeof value.then === 'function';
