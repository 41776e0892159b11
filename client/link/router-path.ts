import type { Operation } from '@trpc/client';
import { USUAL_PREFIXES } from '../../src/protocol.js';
import { type CallOutcome, type Next, ownOperation, resultOf } from './operation.js';

const ACTIONS = ['login', 'logout', 'refresh', 'logoutEverywhere'] as const;

/** A mutation of `authRouter` that changes the stored token. */
export interface AuthAction {
  name: (typeof ACTIONS)[number];
  prefix: string;
}

/** A call that the link makes to `authRouter` by itself. */
interface OwnCall {
  type: 'query' | 'mutation';
  name: string;
  input?: unknown;
  context?: Operation['context'];
}

/** Where `authRouter` is mounted. A prefix ends with its dot; that of the root is empty. */
export interface RouterPath {
  /** The prefixes that are still possible, the likeliest first. */
  readonly candidates: readonly [string, ...string[]];
  /** Whether the app has passed `path`. */
  readonly isGiven: boolean;
  actionOf(op: Operation): AuthAction | undefined;
  /** Calls one of its procedures, at each possible place until one knows it. */
  call(next: Next, call: OwnCall): Promise<CallOutcome & { prefix: string }>;
  /** A response has shown where the router is. */
  confirm(prefix: string): void;
}

export function createRouterPath(path: string | undefined): RouterPath {
  let candidates: RouterPath['candidates'] = USUAL_PREFIXES;
  if (path !== undefined) candidates = [path === '' ? '' : `${path}.`];
  return {
    get candidates() {
      return candidates;
    },
    isGiven: path !== undefined,
    async call(next, { type, name, input, context }) {
      const at = async (prefix: string) => {
        const result = await resultOf(next, ownOperation(type, prefix + name, input, context));
        return { ...result, prefix };
      };
      const [first, second] = candidates;
      const result = await at(first);
      // That confirms nothing: the app may have mounted only some of the procedures.
      return result.error?.data?.code === 'NOT_FOUND' && second !== undefined ? at(second) : result;
    },
    actionOf({ type, path }) {
      if (type !== 'mutation') return undefined;
      for (const prefix of candidates) {
        const name = ACTIONS.find((action) => path === prefix + action);
        if (name) return { name, prefix };
      }
      return undefined;
    },
    confirm(prefix) {
      candidates = [prefix];
    },
  };
}
