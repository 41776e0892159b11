import { notifyAll } from '../observed.js';
import { cancelCookies, watchOtherTabs } from './browser.js';
import {
  initialState,
  type SessionEvent,
  type SessionState,
  type Transition,
  transition,
} from './machine.js';
import { createEntry, createTaskQueue, type TokenStorage } from './storage.js';
import { type Mode, readLogins, readStored, type Stored, sidOf, writeLogins } from './stored.js';

/** Receives each change of the stored value, and the event that caused it. */
type Listener = (stored: Stored, cause: SessionEvent['type']) => void;

/** Runs the state machine against the storage, which other tabs write to as well. */
export interface ClientSession {
  /** As of the last read of the storage. */
  readonly state: SessionState;
  /** Reads the storage, after all that was asked for before. */
  read(): Promise<SessionState>;
  /** Reads the storage, applies the event and stores the outcome, after all that was asked for before. */
  dispatch(event: SessionEvent): Promise<Transition & { before: SessionState }>;
  /** Adds a listener, and reads the storage whenever another tab may have changed it. */
  subscribe(listener: Listener): () => void;
}

/** Only these need the second entry. A keychain is slow, so the others do not read it. */
const NEED_LOGINS: SessionEvent['type'][] = ['login-asked', 'login-succeeded'];

export function createClientSession(
  storage: TokenStorage | undefined,
  { key, mode, cookieName }: { key: string; mode: Mode; cookieName: string },
): ClientSession {
  const tokenEntry = createEntry(storage, key);
  const loginsEntry = createEntry(storage, `${key}.logins`);
  const listeners = new Set<Listener>();
  let state = initialState(mode);
  let hasRead = false;
  const enqueue = createTaskQueue();

  function commit(next: SessionState, cause: SessionEvent['type']): void {
    const hasChanged = next.stored.text !== state.stored.text;
    state = next;
    if (hasChanged) notifyAll(listeners, next.stored, cause);
  }

  async function readStorage(): Promise<SessionState> {
    const text = await tokenEntry.read();
    if (!hasRead) {
      hasRead = true;
      state = initialState(mode, readStored(text, mode));
    } else if (text !== state.stored.text) {
      const found = readStored(text, mode);
      const next = transition(state, { type: 'storage-changed', found }).state;
      if (next.stored !== found) await tokenEntry.write(next.stored.text);
      commit(next, 'storage-changed');
    }
    return state;
  }

  async function apply(event: SessionEvent): Promise<Transition & { before: SessionState }> {
    let before = await readStorage();
    if (NEED_LOGINS.includes(event.type)) {
      before = { ...before, logins: readLogins(await loginsEntry.read()) };
    }
    const outcome = transition(before, event);
    const { logins, stored, generation } = outcome.state;
    if (logins !== before.logins) await loginsEntry.write(writeLogins(logins));
    if (outcome.cancelCookiesOf) cancelCookies(cookieName, outcome.cancelCookiesOf);
    // A logout is written even if it changes nothing here, since the read above may have failed.
    if (stored !== before.stored || generation !== before.generation) {
      // If a full storage refuses a new session, a reload must not find the one before.
      await tokenEntry.write(stored.text, { orRemove: sidOf(stored) !== sidOf(before.stored) });
    }
    commit(outcome.state, event.type);
    return { ...outcome, before };
  }

  const read = () => enqueue(readStorage);

  return {
    get state() {
      return state;
    },
    read,
    dispatch: (event) => enqueue(() => apply(event)),
    subscribe(listener) {
      const unwatch = watchOtherTabs(() => void read());
      listeners.add(listener);
      void read();
      return () => {
        unwatch();
        listeners.delete(listener);
      };
    },
  };
}

/** Identifies a login or a logout across tabs. It need not be unpredictable. */
export const randomId = (): string => String(Math.random());
