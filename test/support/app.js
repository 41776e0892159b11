import { EventEmitter, on } from 'node:events';
import { initTRPC, TRPCError, tracked } from '@trpc/server';
import { observable } from '@trpc/server/observable';
import { createAuth, memoryUsers } from 'trpc-essentials';
import { mockVerifier } from 'trpc-essentials/testing';
import { z } from 'zod';

export const SECRET = 'a-secret-for-tests-that-is-long-enough';

/** The provider tokens that the test app accepts, which are also the people's first names. */
export const people = () =>
  mockVerifier(
    Object.fromEntries(
      ['ann', 'bob', 'admin'].map((name) => [
        name,
        { firstName: name, email: `${name}@example.com` },
      ]),
    ),
  );

function usersWithAnAdmin() {
  const users = memoryUsers();
  return {
    ...users,
    getOrCreateUser: (person) => ({
      ...users.getOrCreateUser(person),
      roles: person.subject === 'admin' ? ['admin'] : [],
    }),
  };
}

/** `build` is another version of the package to use in place of this one. */
export const testAuth = ({ build = { createAuth }, ...options } = {}) =>
  build.createAuth({
    secret: SECRET,
    verifiers: [people()],
    users: usersWithAnAdmin(),
    ...options,
  });

/** An app with one procedure of each kind. `mount` is where `authRouter` goes; `''` merges it. `account` is where `accountRouter` goes. */
export function createApp({
  transformer,
  errorFormatter,
  mount = 'auth',
  account,
  ...options
} = {}) {
  const events = [];
  const auth = testAuth({ onEvent: (event) => events.push(event), ...options });
  const t = initTRPC.context().create({ transformer, errorFormatter, allowOutsideOfServer: true });
  const { publicProcedure, protectedProcedure, roleProcedure, authRouter, accountRouter } =
    auth.attach(t);
  const bus = new EventEmitter().setMaxListeners(0);
  const log = [];
  const counts = { open: 0, opened: 0, writes: 0 };

  async function* feed({ ctx, input, signal }) {
    counts.open++;
    counts.opened++;
    try {
      const live = on(bus, 'event', { signal });
      const event = (id) => tracked(String(id), { text: log[id - 1], to: ctx.user?.firstName });
      const missed = input?.lastEventId ? log.length : 0;
      for (let id = Number(input?.lastEventId ?? 0) + 1; id <= missed; id++) yield event(id);
      for await (const [id] of live) yield event(id);
    } finally {
      counts.open--;
    }
  }
  const resumable = z.object({ lastEventId: z.string().nullish() }).nullish();

  const own = {
    ...(account && { [account]: accountRouter }),
    who: publicProcedure.query(({ ctx }) => ctx.user?.firstName ?? null),
    hello: protectedProcedure.query(({ ctx }) => ctx.user.firstName),
    whole: protectedProcedure.query(({ ctx }) => ({ user: ctx.user, session: ctx.session })),
    write: protectedProcedure.mutation(({ ctx }) => `${ctx.user.firstName} ${++counts.writes}`),
    upload: protectedProcedure
      .input(z.instanceof(FormData))
      .mutation(({ ctx, input }) => `${ctx.user.firstName} ${input.get('text')}`),
    echo: publicProcedure.input(z.unknown()).mutation(({ input }) => input),
    refuse: publicProcedure.input(z.string()).query(({ input }) => {
      throw new TRPCError({ code: input, message: 'The session token has expired.' });
    }),
    signIn: publicProcedure.input(z.string()).mutation(async ({ ctx, input }) => {
      const { login } = ctx.auth;
      const { token } = await login(input);
      return { token, current: ctx.auth.user.firstName };
    }),
    admin: { stats: roleProcedure('admin', 'auditor').query(() => 'stats') },
    feed: protectedProcedure.input(resumable).subscription(feed),
    streamed: protectedProcedure.query(async function* (call) {
      for await (const [, { text }] of feed(call)) yield text;
    }),
    adminFeed: roleProcedure('admin').input(resumable).subscription(feed),
    publicFeed: publicProcedure.input(resumable).subscription(feed),
    observed: protectedProcedure.subscription(() =>
      observable((observer) => {
        const send = (id) => observer.next({ data: { text: log[id - 1] } });
        counts.open++;
        bus.on('event', send);
        return () => {
          counts.open--;
          bus.off('event', send);
        };
      }),
    ),
  };
  const router = mount
    ? t.router({ ...own, [mount]: authRouter })
    : t.mergeRouters(authRouter, t.router(own));

  const caller = async (token) =>
    router.createCaller(
      await auth.createContext({ headers: token ? { authorization: `Bearer ${token}` } : {} }),
    );

  return {
    auth,
    router,
    events,
    counts,
    caller,
    publish: (text) => bus.emit('event', log.push(text)),
    /** Logs in on the server's side, and gives the result. */
    login: async (token) => (await auth.createContext()).auth.login(token),
  };
}

/** A verifier whose answer for `slow-<name>` waits until the test calls `release`. */
export function slowVerifier() {
  const waiting = [];
  const inner = people();
  return {
    name: 'mock',
    waiting,
    release: () => waiting.shift()(),
    async verifyToken(token, options) {
      if (token.startsWith('slow-')) await new Promise((resolve) => waiting.push(resolve));
      return inner.verifyToken(token.replace('slow-', ''), options);
    },
  };
}

/** A session store in memory that counts look-ups, and can be made to fail or hang. */
export function fakeSessions() {
  const rows = new Map();
  const guarded =
    (work) =>
    async (...args) => {
      await store.before?.();
      return work(...args);
    };
  const store = {
    rows,
    lookUps: 0,
    create: guarded((session) => rows.set(session.id, session)),
    touch(id, times) {
      store.lookUps++;
      return guarded(() => rows.has(id) && !!Object.assign(rows.get(id), times))();
    },
    list: guarded((userId) => [...rows.values()].filter((row) => row.userId === userId)),
    revoke: guarded((userId, id) =>
      [...rows.values()]
        .filter((row) => row.userId === userId && (id ?? row.id) === row.id && rows.delete(row.id))
        .map((row) => row.id),
    ),
  };
  return store;
}

/** Users whose records a test can change, with `getUser`. */
export function editableUsers(defaults) {
  const byId = new Map();
  return {
    byId,
    getOrCreateUser({ subject: id, identityProvider }) {
      const user = { id, email: null, firstName: id, lastName: null, identityProvider, roles: [] };
      if (!byId.has(id)) byId.set(id, { ...user, ...defaults });
      return byId.get(id);
    },
    getUser: (id) => byId.get(id) ?? null,
  };
}
