import { execFile, fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { bundle } from '../../support/bundle.js';
import { codeOf, connect, listenTo, request } from '../../support/clients.js';
import { freePort, postgresUrl, scratchDirectory } from '../../support/database.js';
import { ROOT } from '../../support/entries.js';

const RECHECK_MS = 300;

const SERVER = `
  import { once } from 'node:events';
  import { initTRPC } from '@trpc/server';
  import { createHTTPServer } from '@trpc/server/adapters/standalone';
  import { Kysely, PostgresDialect } from 'kysely';
  import pg from 'pg';
  import { createAuth } from 'trpc-essentials';
  import { sqlStore } from 'trpc-essentials/sql';

  const pool = new pg.Pool({ connectionString: process.argv[2] });
  pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}));
  const { users, sessions, migrate } = sqlStore(new Kysely({ dialect: new PostgresDialect({ pool }) }));
  await migrate();
  const auth = createAuth({
    secret: 'a-secret-that-both-processes-have-in-common',
    verifiers: [{ name: 'any', verifyToken: async (subject) => ({ subject, firstName: subject }) }],
    users,
    sessions,
    recheckEvery: '${RECHECK_MS}ms',
    maxSessionAge: process.argv[3],
  });
  const t = initTRPC.create();
  const { publicProcedure, protectedProcedure, roleProcedure, authRouter } = auth.attach(t);
  const router = t.router({
    auth: authRouter,
    ping: publicProcedure.query(() => 'pong'),
    hello: protectedProcedure.query(({ ctx }) => ctx.user.firstName),
    stats: roleProcedure('admin').query(() => 'stats'),
    silence: protectedProcedure.subscription(async function* ({ signal }) {
      await once(signal, 'abort');
    }),
  });
  const server = createHTTPServer({ router, createContext: auth.createContext });
  server.listen(0, '127.0.0.1', () => process.send(server.address().port));
  process.on('disconnect', () => process.exit());`;

async function startServer(database, maxSessionAge = '1h') {
  const child = fork(await bundle(SERVER), [database, maxSessionAge], { execArgv: [] });
  const exited = once(child, 'exit');
  const kill = () => {
    child.kill('SIGKILL');
    return exited;
  };
  onTestFinished(kill);
  const [port] = await once(child, 'message');
  return { url: `http://127.0.0.1:${port}`, kill };
}

const startTwo = (...args) => Promise.all([startServer(...args), startServer(...args)]);
const login = (server, token) => request(server, 'auth.login', { input: { token } });

async function query(connectionString, text) {
  const client = new pg.Client({ connectionString });
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

test('ten first logins of one person at once, on two processes, are one user', async () => {
  const database = await postgresUrl();
  const servers = await startTwo(database);
  const logins = await Promise.all(
    Array.from({ length: 10 }, (_, i) => login(servers[i % 2], 'ann')),
  );
  const [{ id }, ...others] = await query(database, 'select id from essentials_users');
  expect([logins.map(({ data }) => data.user.id), others]).toEqual([Array(10).fill(id), []]);
});

test('for a client that polls both processes, demotion, deletion and the age limit take hold', async () => {
  const database = await postgresUrl();
  const servers = await startTwo(database, '6s');
  const [ann, bob] = await Promise.all([login(servers[0], 'ann'), login(servers[0], 'bob')]);
  const poll = (person, path) => async () => {
    const responses = await Promise.all(servers.map((server) => request(server, path, person)));
    person.token = responses[0].token ?? person.token;
    return responses.map(({ message = 'OK' }) => /OK|role|revoked|expired/.exec(message)[0]);
  };
  for (const [change, outcome] of [
    [`update essentials_users set roles = '["admin"]'`, 'OK'],
    [`update essentials_users set roles = '[]'`, 'role'],
    [`delete from essentials_users where first_name = 'ann'`, 'revoked'],
  ]) {
    await query(database, change);
    await expect.poll(poll(ann, 'stats')).toEqual([outcome, outcome]);
  }
  await expect.poll(poll(bob, 'hello')).toEqual(['expired', 'expired']);
});

test('a logout on one process ends a silent subscription on the other', async () => {
  const [one, other] = await startTwo(await postgresUrl());
  const { token } = await login(one, 'ann');
  const { trpc, tokens } = connect(other, { link: 'http+sse' });
  await tokens.set(token);
  const heard = listenTo(trpc.silence);
  await expect.poll(() => heard.starts).toBe(1);
  await request(one, 'auth.logout', { token, input: null });
  await expect.poll(() => heard.errors).toEqual(['UNAUTHORIZED']);
  expect(await tokens.get()).toBeNull();
});

test('through a database stop and a killed server, no revoked token passes and nobody is lost', async () => {
  const [directory, port] = [scratchDirectory(), await freePort()];
  const postgres = (command) =>
    promisify(execFile)(join(ROOT, '.ci/postgres'), [command, directory, port]);
  await postgres('start');
  onTestFinished(() => postgres('stop'));
  const database = `postgres://postgres@127.0.0.1:${port}/postgres`;
  const servers = await startTwo(database);
  const pick = (round) => servers[round % 2];

  const outcomes = { loyal: new Set(), open: new Set(), lateRevoked: new Set() };
  const revoked = [];
  let rounds = 0;
  let isOver = false;
  async function traffic(work) {
    for (let round = 0; round < 2000 && !isOver; round++, rounds++) {
      await work(round).catch((error) => {
        if (!/fetch failed|terminated/.test(error.message)) throw error;
      });
      await sleep(10);
    }
  }

  const loyal = await Promise.all(
    ['a', 'b', 'c'].map(async (name) => {
      // As a load balancer would, this spreads the calls over both servers.
      const { url: first } = servers[0];
      let turn = 0;
      const fetch = (url, init) =>
        globalThis.fetch(url.replace(first, pick(turn++ >> 1).url), init);
      const client = connect(servers[0], { fetch });
      await client.trpc.auth.login.mutate({ token: name });
      return client;
    }),
  );
  const running = Promise.all([
    ...loyal.map(({ trpc }) =>
      traffic(async () => {
        outcomes.loyal.add(await codeOf(trpc.hello.query()));
        outcomes.open.add(await codeOf(trpc.ping.query()));
      }),
    ),
    ...[0, 1].map((offset) =>
      traffic(async (round) => {
        const { token } = await login(pick(round + offset), `newcomer ${round}`);
        if (!token) return;
        await request(pick(round + offset + 1), 'hello', { token });
        const { status } = await request(pick(round + offset), 'auth.logout', {
          token,
          input: null,
        });
        if (status === 200) revoked.push({ token, at: Date.now() });
      }),
    ),
    traffic(async (round) => {
      const pastTheBound = revoked.filter(({ at }) => Date.now() - at > RECHECK_MS);
      for (const { token } of pastTheBound.slice(-3)) {
        outcomes.lateRevoked.add((await request(pick(round), 'hello', { token })).code ?? 'OK');
      }
    }),
  ]);

  const moreTraffic = async () => {
    const from = rounds;
    await expect.poll(() => rounds - from).toBeGreaterThan(200);
  };
  try {
    await moreTraffic();
    await postgres('stop');
    await expect.poll(() => outcomes.loyal).toContain('SERVICE_UNAVAILABLE');
    await moreTraffic();
    await postgres('start');
    await moreTraffic();
    await servers[0].kill();
    await moreTraffic();
    servers[0].url = (await startServer(database)).url;
    await moreTraffic();
  } finally {
    isOver = true;
    await running;
  }

  const without = (set, ...allowed) => [...set].filter((code) => !allowed.includes(code));
  const cutOff = ['fetch failed', 'terminated'];
  expect(without(outcomes.lateRevoked, 'SERVICE_UNAVAILABLE')).toEqual(['UNAUTHORIZED']);
  expect(without(outcomes.loyal, 'SERVICE_UNAVAILABLE', ...cutOff)).toEqual(['OK']);
  expect(without(outcomes.open, ...cutOff)).toEqual(['OK']);
  for (const server of servers) {
    const hello = (token) => request(server, 'hello', { token });
    for (const { tokens } of loyal) expect((await hello(await tokens.get())).status).toBe(200);
    for (const { token } of revoked.slice(0, -20)) expect((await hello(token)).status).toBe(401);
  }
  const twice = 'select first_name from essentials_users group by first_name having count(*) > 1';
  expect(await query(database, twice)).toEqual([]);
}, 120_000);
