import { createEntry, createTaskQueue, type TokenStorage } from './storage.js';
import { readLogouts, writeLogouts } from './stored.js';

/**
 * The logouts that the server has not confirmed, each as its reference: a token, a marker or a logout
 * mark. They have an entry of their own, from which nothing is ever read as a session.
 */
export interface PendingLogouts {
  list(): Promise<string[]>;
  add(reference: string): Promise<void>;
  remove(reference: string): Promise<void>;
}

export function createPendingLogouts(
  storage: TokenStorage | undefined,
  key: string,
): PendingLogouts {
  const entry = createEntry(storage, `${key}.logouts`);
  const enqueue = createTaskQueue();
  const read = async () => readLogouts(await entry.read());
  const readWithout = async (reference: string) =>
    (await read()).filter((other) => other !== reference);
  return {
    list: () => enqueue(read),
    add: (reference) =>
      enqueue(async () =>
        entry.write(writeLogouts([...(await readWithout(reference)), reference])),
      ),
    remove: (reference) =>
      enqueue(async () => entry.write(writeLogouts(await readWithout(reference)))),
  };
}
