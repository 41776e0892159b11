import { setTimeout as sleep } from 'node:timers/promises';
import { Kysely, PostgresDialect } from 'kysely';
import pg from 'pg';
import { sqlStore } from 'trpc-essentials/sql';
import { expect, onTestFinished, test } from 'vitest';
import { createApp } from '../../support/app.js';
import { codeOf } from '../../support/clients.js';
import { postgresUrl } from '../../support/database.js';

const SESSIONS = 300;
const LOCK_SECONDS = 8;

/** As an app's own services would be, with no form for batches. */
const oneByOne = ({ users, sessions }) => ({
  users: { ...users, getUser: (id) => users.getUser(id) },
  sessions: { ...sessions, touch: (...args) => sessions.touch(...args) },
});

test.each([
  ['in batches', ({ users, sessions }) => ({ users, sessions })],
  ['one by one', oneByOne],
])(
  '300 busy sessions, looked up %s, recover from a table lock',
  async (_, services) => {
    const connectionString = await postgresUrl();
    let latencyMs = 0;
    class FarClient extends pg.Client {
      async query(...args) {
        if (latencyMs) await sleep(latencyMs);
        return super.query(...args);
      }
    }
    const pool = new pg.Pool({ connectionString, max: 10, Client: FarClient });
    const db = new Kysely({ dialect: new PostgresDialect({ pool }) });
    onTestFinished(() => db.destroy());
    const store = sqlStore(db);
    await store.migrate();
    const verifiers = [{ name: 'any', verifyToken: async (subject) => ({ subject }) }];
    const options = { verifiers, ...services(store) };
    const issuer = createApp(options);
    const logins = await Promise.all(
      Array.from({ length: SESSIONS }, (_, i) => issuer.login(`user ${i}`)),
    );
    latencyMs = 100;

    // A new instance, so that every session's look-up falls due under the lock.
    const { auth } = createApp(options);
    const locker = new pg.Client({ connectionString });
    await locker.connect();
    onTestFinished(() => locker.end());
    await locker.query('begin; lock table essentials_sessions');
    const seconds = [];
    let mostWaiting = 0;
    for (let second = 0; second < LOCK_SECONDS + 12; second++) {
      if (second === LOCK_SECONDS) await locker.query('commit');
      const calls = logins.map(async ({ token }, i) => {
        await sleep((1000 * i) / SESSIONS);
        return codeOf(auth.authenticate({ authorization: `Bearer ${token}` }));
      });
      seconds.push(Promise.all(calls).then((codes) => [...new Set(codes)]));
      await sleep(1000);
      mostWaiting = Math.max(mostWaiting, pool.waitingCount);
    }
    const outcomes = await Promise.all(seconds);
    expect(outcomes[0]).toEqual(['SERVICE_UNAVAILABLE']);
    expect(outcomes.slice(LOCK_SECONDS + 9)).toEqual(Array(3).fill(['OK']));
    expect(mostWaiting).toBeLessThanOrEqual(210);
  },
  60_000,
);
