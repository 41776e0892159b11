import { createEntry, createTaskQueue, type TokenStorage } from './storage.js';
import { readLogouts, writeLogouts } from './stored.js';

/**
 * The logouts that the server has not confirmed, each as the token, marker or logout mark that names
 * it. They have an entry of their own, from which nothing is ever read as a session.
 */
export interface PendingLogouts {
  list(): Promise<string[]>;
  add(named: string): Promise<void>;
  remove(named: string): Promise<void>;
}

export function createPendingLogouts(
  storage: TokenStorage | undefined,
  key: string,
): PendingLogouts {
  const entry = createEntry(storage, `${key}.logouts`);
  const enqueue = createTaskQueue();
  const read = async () => readLogouts(await entry.read());
  const readWithout = async (named: string) => (await read()).filter((other) => other !== named);
  return {
    list: () => enqueue(read),
    add: (named) =>
      enqueue(async () => entry.write(writeLogouts([...(await readWithout(named)), named]))),
    remove: (named) => enqueue(async () => entry.write(writeLogouts(await readWithout(named)))),
  };
}
