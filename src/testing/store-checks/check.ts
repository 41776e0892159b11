import type { BasicUser, User } from '../../core/types.js';
import type { GetsMany, TouchesMany } from '../../features/revocation/types.js';

/** Makes test data. Every person and user is new, so the store need not be empty. */
export interface Fixtures {
  person(more?: Partial<BasicUser>): BasicUser;
  logIn(person: BasicUser): Promise<User>;
  /** Returns a stored user's ID if there are `users`, because sessions may have a foreign key. */
  newUserId(): Promise<string>;
}

export type Checks<T> = Record<string, (subject: T, fixtures: Fixtures) => Promise<void>>;

export const isSameSet = (a: string[], b: string[]) =>
  JSON.stringify(a.toSorted()) === JSON.stringify(b.toSorted());
export const hasMany = <T extends GetsMany | TouchesMany>(method: unknown): method is T =>
  typeof method === 'function' && 'many' in method;

export function must(condition: unknown, otherwise: string): asserts condition {
  if (!condition) throw new Error(otherwise);
}

/** Unlike `Promise.all`, this waits for every call to end before it rejects. */
export async function runConcurrently<T>(
  count: number,
  work: (index: number) => T | Promise<T>,
): Promise<T[]> {
  const started = Array.from({ length: count }, async (_, index) => work(index));
  await Promise.allSettled(started);
  return Promise.all(started);
}
