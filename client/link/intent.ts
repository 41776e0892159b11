import type { Operation } from '@trpc/client';
import { randomId } from '../session/session.js';
import type { Stored } from '../session/stored.js';
import type { Link } from './link.js';
import type { AuthAction } from './router-path.js';

/** What the app asked for with a call, and in which session. */
export interface Intent {
  action: AuthAction | undefined;
  /** What was stored at the time. For a logout, that is what it dropped. */
  stored: Stored;
  generation: number;
  /** A login's ID on the list of those under way. */
  loginId?: string;
  /** The token, marker or logout mark that names a logout until the server confirms it. */
  logoutOf?: string | undefined;
}

/** A `retryLink` sends the same operation again, and that must not count as being asked for anew. */
const intents = new WeakMap<Operation, Promise<Intent>>();

/** Tells the session of a login or a logout, in the order in which the app asks for them. */
export function recordIntent(
  link: Link,
  op: Operation,
  action: AuthAction | undefined,
): Promise<Intent> {
  const intent = intents.get(op) ?? record(link, action);
  intents.set(op, intent);
  return intent;
}

async function record(
  { store, session, logouts }: Link,
  action: AuthAction | undefined,
): Promise<Intent> {
  if (action?.name === 'login') {
    const loginId = randomId();
    const { state } = await session.dispatch({ type: 'login-asked', id: loginId });
    return { action, stored: state.stored, generation: state.generation, loginId };
  }
  if (action?.name === 'logout') {
    const event = { type: 'logout-asked', placeholder: randomId() } as const;
    const [{ before, state }] = await Promise.all([
      session.dispatch(event),
      store.signInAttempts.clear(),
    ]);
    const logoutOf = await logouts.begin(before.stored, state);
    return { action, stored: before.stored, generation: state.generation, logoutOf };
  }
  const { stored, generation } = await session.read();
  return { action, stored, generation };
}
