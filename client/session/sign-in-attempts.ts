import { isObject } from '../../src/json.js';
import { createEntry, createTaskQueue, type Entry, type TokenStorage } from './storage.js';

/** How many unfinished attempts are kept. An abandoned one goes when newer ones push it out. */
const MAX_ATTEMPTS = 10;

/** What a client keeps while its user is at the provider. */
export interface StoredAttempt {
  secret: string;
  returnTo: string;
  link: boolean;
  reauthenticate?: boolean | undefined;
}

export type SignInAttempts = ReturnType<typeof createSignInAttempts>;

/** Each attempt has an entry of its own, so that no tab overwrites another's. A list names them all. */
export function createSignInAttempts(storage: TokenStorage | undefined, key: string) {
  const list = createEntry(storage, `${key}.sign-ins`);
  const signOutHint = createEntry(storage, `${key}.sign-out`);
  /** Those that this page has begun. They still work if the storage is missing or full. */
  const own = new Map<string, Entry>();
  const entryOf = (id: string) => own.get(id) ?? createEntry(storage, `${key}.sign-in.${id}`);
  const readIds = async () => (await list.read())?.split(';') ?? [];
  const enqueue = createTaskQueue();

  async function remove(id: string): Promise<void> {
    await entryOf(id).write(null);
    own.delete(id);
  }

  return {
    /** The login's ID token, sealed by the server, for a provider whose logout page needs it. */
    signOutHint,

    list,
    own,
    entryOf,
    readIds,
    enqueue,
    remove,

    /** At a logout, so that a result left in the history signs nobody back in. */
    clear: () =>
      enqueue(async () => {
        const ids = await readIds();
        for (const id of ids) await remove(id);
        if (ids.length > 0) await list.write(null);
        if (await signOutHint.read()) await signOutHint.write(null);
      }),
  };
}

// These two are no methods, so that an app with no redirect does not bundle them.

export function addAttempt(
  attempts: SignInAttempts,
  id: string,
  attempt: StoredAttempt,
): Promise<void> {
  const { list, own, entryOf, readIds, enqueue, remove } = attempts;
  return enqueue(async () => {
    own.set(id, entryOf(id));
    await entryOf(id).write(JSON.stringify(attempt));
    const ids = [...(await readIds()), id];
    await list.write(ids.slice(-MAX_ATTEMPTS).join(';'));
    for (const old of ids.slice(0, -MAX_ATTEMPTS)) await remove(old);
  });
}

/** Returns an attempt once, and forgets it. */
export function takeAttempt(
  attempts: SignInAttempts,
  id: string,
): Promise<StoredAttempt | undefined> {
  const { list, entryOf, readIds, enqueue, remove } = attempts;
  return enqueue(async () => {
    const text = await entryOf(id).read();
    if (text === null) return undefined;
    await remove(id);
    await list.write((await readIds()).filter((other) => other !== id).join(';') || null);
    return parse(text);
  });
}

function parse(text: string): StoredAttempt | undefined {
  try {
    const found: unknown = JSON.parse(text);
    const { secret, returnTo, link, reauthenticate } = isObject(found) ? found : {};
    if (typeof secret !== 'string' || typeof returnTo !== 'string') return undefined;
    return {
      secret,
      returnTo,
      link: link === true,
      reauthenticate: reauthenticate === true || undefined,
    };
  } catch {
    return undefined;
  }
}
