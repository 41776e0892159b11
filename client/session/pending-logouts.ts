import { createEntry, type TokenStorage } from './storage.js';
import { readLogouts, writeLogouts } from './stored.js';
import { createTurns } from './turns.js';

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
  const inTurn = createTurns();
  const read = async () => readLogouts(await entry.read());
  const readWithout = async (named: string) => (await read()).filter((other) => other !== named);
  return {
    list: () => inTurn(read),
    add: (named) =>
      inTurn(async () => entry.write(writeLogouts([...(await readWithout(named)), named]))),
    remove: (named) => inTurn(async () => entry.write(writeLogouts(await readWithout(named)))),
  };
}
