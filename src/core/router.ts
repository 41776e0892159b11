import type { TRPCRootObject } from '@trpc/server';
import { runOnce, writesCookies } from '../features/cookies/early-calls.js';
import { isObject } from '../json.js';
import {
  SESSION_ID,
  SOCKET_CLOSING,
  START_LINK,
  START_SIGN_IN,
  SYNC_SOCKET,
  USUAL_PREFIXES,
} from '../protocol.js';
import { partsOf } from '../trpc/request-auth.js';
import { logIn, logOut, within } from '../trpc/session-calls.js';
import { type Caller, userOf } from './caller.js';
import type { Core } from './features.js';
import type { Identity } from './identity.js';
import { createGate, gates } from './procedures.js';
import { refresh } from './refresh.js';

/** tRPC's root object, with the app's own types left out. */
export type Root = TRPCRootObject<object, object, object>;

interface Call {
  ctx: object;
  path: string;
}

const LINK_LOGIN_AGE_MS = 5 * 60_000;

/** For an input that is checked further in. Parsers here never wait, or calls could overtake each other. */
const asItIs = (input: unknown): unknown => input;

function tokenInput(input: unknown): { token?: string | undefined } {
  const given = input ?? {};
  const token = isObject(given) ? given.token : null;
  if (token === undefined || typeof token === 'string') return { token };
  throw new Error('Expected nothing, or { token }.');
}

function sessionIdInput(input: unknown): { id: string } {
  const id = isObject(input) ? input.id : undefined;
  if (typeof id === 'string' && SESSION_ID.test(id)) return { id };
  throw new Error('Expected { id } with the ID of a session.');
}

/** Anywhere else, `login` and `logout` name their path, for a link that was not told of it. */
const isUsualPlace = (path: string): boolean =>
  USUAL_PREFIXES.includes(path.slice(0, path.lastIndexOf('.') + 1));

/** Older versions of tRPC fail to parse the empty body that `httpLink` sends for no input. */
const orNothing = (getRawInput: () => Promise<unknown>) => () => getRawInput().catch(() => null);

export function createAuthRouter(core: Core, t: Root) {
  const open = t.procedure.use(createGate(core, 'always-open'));
  const signedIn = t.procedure.use(createGate(core, {}));
  const justSignedIn = t.procedure.use(createGate(core, { maxLoginAgeMs: LINK_LOGIN_AGE_MS }));

  const callerOf = ({ ctx }: Call): Caller => partsOf(core, ctx).caller;

  /** The session that the gate admitted, unless another call of the batch or socket has changed it. */
  function admitted(call: Call): Identity {
    const { identity } = callerOf(call);
    const session = 'session' in call.ctx ? call.ctx.session : undefined;
    if (identity && isObject(session) && identity.sid === session.id) return identity;
    throw core.failures.refuse('revoked', { path: call.path });
  }

  const login = open.input(asItIs).mutation(async ({ ctx, input, path }) => {
    const parts = partsOf(core, ctx);
    const logInOnce = () => logIn(parts, input, 'authRouter');
    const result = await runOnce(parts.caller, { name: 'login', input }, logInOnce);
    return isUsualPlace(path) ? result : { ...result, path };
  });

  const logout = open
    .use(({ next, getRawInput }) => next({ getRawInput: orNothing(getRawInput) }))
    .input(tokenInput)
    .mutation(async ({ ctx, input, path }) => {
      const parts = partsOf(core, ctx);
      const named = input.token;
      await runOnce(parts.caller, { name: 'logout', input: named }, () => logOut(parts, named));
      return isUsualPlace(path) ? undefined : { path };
    });

  const withStore = <T>({ ctx }: Call, task: () => Promise<T>) =>
    within(partsOf(core, ctx), 'storeCalls', task);

  const start = (call: Call & { input: unknown }, linkTo?: Identity) =>
    within(partsOf(core, call.ctx), 'logins', () =>
      callerOf(call).startRedirect(call.input, linkTo),
    );
  // Their input is checked with the rest of the redirect, which loads at first use.
  const starts = {
    [START_SIGN_IN]: open.input(asItIs).mutation((call) => start(call)),
    [START_LINK]: justSignedIn.input(asItIs).mutation((call) => start(call, admitted(call))),
  };

  const always = {
    ...(core.settings.redirect && starts),
    login: writesCookies(login),
    logout: writesCookies(logout),
    me: open.query(async (call) => userOf(await callerOf(call).check())),
    refresh: signedIn
      .use(({ next, getRawInput }) => next({ getRawInput: orNothing(getRawInput) }))
      .input(asItIs)
      .mutation((call) => withStore(call, () => refresh(callerOf(call), admitted(call), call))),
    link: justSignedIn.input(asItIs).mutation((call) => {
      const link = () => callerOf(call).link(admitted(call), call.input, call.path);
      return within(partsOf(core, call.ctx), 'logins', link);
    }),
    [SYNC_SOCKET]: createSyncSocket(core, t),
  };
  if (!core.settings.sessions) return t.router(always);

  async function revoke(call: Call, sid?: string): Promise<void> {
    const ended = await withStore(call, () => core.sessions.revoke(admitted(call).user.id, sid));
    for (const id of ended) callerOf(call).forget(id);
  }

  return t.router({
    ...always,
    listSessions: signedIn.query((call) =>
      withStore(call, () => core.sessions.list(admitted(call))),
    ),
    revokeSession: signedIn.input(sessionIdInput).mutation((call) => revoke(call, call.input.id)),
    logoutEverywhere: signedIn.mutation((call) => revoke(call)),
  });
}

/** Both steps of `caller/socket-sync.ts`. Its one event says whether this is a socket, or that it is closing. */
function createSyncSocket(core: Core, t: Root) {
  // It pauses before any `await`, so that the very next message on the socket already waits.
  const pausing = t.middleware(({ ctx, next }) =>
    next({ ctx: { pause: partsOf(core, ctx).socket?.startPause() } }),
  );
  for (const middleware of pausing._middlewares)
    gates.set(middleware, { core, access: 'always-open' });
  return t.procedure
    .use(pausing)
    .input(tokenInput)
    .subscription(async ({ ctx, input }) => {
      const { socket } = partsOf(core, ctx);
      const token = input.token;
      const outcome =
        ctx.pause && token !== undefined && (await socket?.handOver(ctx.pause, token));
      return (async function* () {
        yield outcome === 'closing' ? SOCKET_CLOSING : socket !== undefined;
      })();
    });
}
