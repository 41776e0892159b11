import type { Sessions } from '../features/revocation/revocation.js';
import type { CompiledRule } from '../features/rules/rules.js';
import type { Failures } from './log.js';
import type { Logins } from './login.js';
import type { Settings } from './options.js';
import type { Tokens } from './tokens.js';

/** The parts of one `createAuth` instance, which all its requests share. */
export interface Core {
  settings: Settings;
  failures: Failures;
  tokens: Tokens;
  sessions: Sessions;
  logins: Logins;
  rules: CompiledRule[];
}

/** Where an `Auth` keeps its core. `Symbol.for`, because a bundler may load this module twice. */
export const CORE: unique symbol = Symbol.for('trpc-essentials.core');

/** The core of what `createAuth` gave, for the other entry points. */
export const coreOf = (auth: object): Core | undefined => (hasCore(auth) ? auth[CORE] : undefined);

const hasCore = (auth: unknown): auth is { [CORE]: Core } =>
  typeof auth === 'object' && auth !== null && CORE in auth;
