import type { User } from '../../core/types.js';
import { guardTables } from './guard-tables.js';
import { detectLayout } from './layout.js';
import { checkStoreOptions, type StoreOptions } from './options.js';
import { createStoreSessions, type StoreSessions } from './sessions.js';
import type { Tables } from './table.js';
import { createStoreUsers, type StoreUsers } from './users.js';

export interface Store<TUser extends User = User> {
  users: StoreUsers<TUser>;
  sessions: StoreSessions;
}

/** Builds `users` and `sessions` on the tables of any adapter. */
export function createStore<TUser extends User = User>(
  adapted: Tables,
  options: StoreOptions = {},
): Store<TUser> {
  checkStoreOptions(options);
  const layout = detectLayout(adapted, options);
  const tables = guardTables(adapted);
  const sessions = createStoreSessions(tables);
  const users = createStoreUsers(tables, layout, options, sessions);
  // The cast is safe: `TUser` adds only the app's own columns, and a user has every column of its
  // row.
  return { users: users as StoreUsers<TUser>, sessions };
}
