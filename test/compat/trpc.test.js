// What the package assumes of tRPC's inside, and what happens when an assumption is false.
// test/package/versions.test.js runs this at both ends of the range.
import { createRequire } from 'node:module';
import { initTRPC, lazy } from '@trpc/server';
import { describe, expect, test } from 'vitest';
import { callDirectly } from '../../src/compat/trpc-direct-call.js';
import {
  afterLazyLoad,
  middlewaresOf,
  probeProcedures,
  proceduresOf,
} from '../../src/compat/trpc-routers.js';
import { GUARD_SIGNAL, withGuardSignal } from '../../src/compat/trpc-subscription-signal.js';
import { testAuth } from '../support/app.js';
import { request } from '../support/clients.js';
import { serve } from '../support/servers.js';

const { version } = createRequire(import.meta.url)('@trpc/server/package.json');
const NAMED = `@trpc/server ${version}`;

describe('the installed tRPC', () => {
  const t = initTRPC.create();

  test('lists nested procedures under their full paths, and lazy ones once they have loaded', async () => {
    const one = t.procedure.query(() => 1);
    const router = t.router({ a: { b: one }, later: lazy(async () => t.router({ c: one })) });
    const paths = () => proceduresOf(router).map(([path]) => path);
    const seen = [paths()];
    afterLazyLoad(router, () => seen.push(paths()), new WeakSet());
    await router.createCaller({}).later.c();
    expect(seen).toEqual([['a.b'], ['a.b', 'later.c']]);
  });

  test('runs a middleware that is added to a finished procedure', async () => {
    await expect(probeProcedures(t)).resolves.toBeUndefined();
  });

  test("lets a subscription's signal be replaced, also after further builder calls", async () => {
    const procedure = withGuardSignal(t.procedure)
      .use(({ next }) => next())
      .subscription(async function* ({ signal }) {
        yield signal;
      });
    const { signal } = new AbortController();
    const events = await t
      .router({ procedure })
      .createCaller({ [GUARD_SIGNAL]: signal })
      .procedure();
    expect((await events.next()).value).toBe(signal);
  });

  test("lets the context factory call a request's procedure", async () => {
    const calls = [];
    const procedure = t.procedure
      .input(String)
      .mutation(({ ctx, input }) => calls.push([ctx.from, input]));
    async function createContext({ info }) {
      await callDirectly(info.calls[0], { from: 'factory' }, info.signal);
      return { from: 'tRPC' };
    }
    const server = await serve({ auth: { createContext }, router: t.router({ procedure }) });
    await request(server, 'procedure', { input: 'text' });
    expect(calls).toEqual([
      ['factory', 'text'],
      ['tRPC', 'text'],
    ]);
  });
});

describe('a tRPC whose inside has changed', () => {
  /** A `t` whose routers are those of the real one, after `change`. */
  function changedTrpc(change) {
    const t = initTRPC.create();
    const makeRouter = t.router;
    t.router = (input) => {
      const router = makeRouter(input);
      change(router._def);
      return router;
    };
    return t;
  }

  test.each(['procedures', 'lazy'])('is refused at start-up if a router has no `%s`', (name) => {
    const t = changedTrpc((definition) => delete definition[name]);
    testAuth({ rules: { 'a.**': { roles: ['admin'] } } }).attach(t);
    expect(() => t.router({})).toThrow(NAMED);
  });

  const CHANGES = {
    'runs a copy of the middlewares': () =>
      changedTrpc(({ procedures }) => {
        for (const one of Object.values(procedures)) {
          one._def = { ...one._def, middlewares: [...middlewaresOf(one)] };
        }
      }),
    'hides `experimental_caller`'() {
      const t = initTRPC.create();
      t.procedure.experimental_caller = () => t.procedure;
      return t;
    },
  };

  test.each(Object.keys(CHANGES))('serves no request under rules if it %s', async (change) => {
    const events = [];
    const rules = { secret: { roles: ['admin'] } };
    const auth = testAuth({ rules, onEvent: (event) => events.push(event) });
    const t = CHANGES[change]();
    auth.attach(t);
    const router = t.router({ secret: t.procedure.query(() => 'secret') });
    const response = await request(await serve({ auth, router }), 'secret');
    expect(response.code).toBe('INTERNAL_SERVER_ERROR');
    expect(events).toMatchObject([
      { type: 'mistake', source: 'rules', error: { message: expect.stringContaining(NAMED) } },
    ]);
  });

  test('is refused if a builder keeps its functions on a prototype', () => {
    expect(() => withGuardSignal(Object.create(initTRPC.create().procedure))).toThrow(NAMED);
  });

  test('is refused if a procedure is no function', async () => {
    await expect(callDirectly({ procedure: {} }, {})).rejects.toThrow(NAMED);
  });
});
