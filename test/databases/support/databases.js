import { join } from 'node:path';
import Database from 'libsql';
import { Miniflare } from 'miniflare';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { onTestFinished } from 'vitest';
import { postgresUrl, scratchDirectory } from '../../support/database.js';

// Each function makes an empty database for one test. `query` runs SQL on it and gives the rows.

export async function postgres({ isolation } = {}) {
  const url = await postgresUrl();
  const client = new pg.Client(url);
  await client.connect();
  onTestFinished(() => client.end());
  const query = async (text) => (await client.query(text)).rows;
  if (isolation) {
    await query(
      `alter database ${client.database} set default_transaction_isolation = '${isolation}'`,
    );
  }
  return { dialect: 'postgres', url, query };
}

/** Its default collation ignores case, accents and trailing spaces. */
export async function mariadb() {
  const server = process.env.TEST_MARIADB_URL;
  if (!server) throw new Error('Set TEST_MARIADB_URL, or run .ci/run, which starts a server.');
  const name = `test_${crypto.randomUUID().replaceAll('-', '')}`;
  const client = await mysql.createConnection(server);
  const query = async (text) => (await client.query(text))[0];
  await query(`create database ${name}`);
  await query(`use ${name}`);
  onTestFinished(() => query(`drop database ${name}`).finally(() => client.end()));
  return { dialect: 'mysql', url: `${server}/${name}`, name, query };
}

export function sqlite() {
  const file = join(scratchDirectory(), 'test.db');
  const client = new Database(file);
  client.exec('pragma journal_mode = wal');
  onTestFinished(() => client.close());
  async function query(text) {
    const statement = client.prepare(text);
    return statement.columns().length > 0 ? statement.all() : statement.run();
  }
  return { dialect: 'sqlite', url: `file:${file}`, file, query };
}

/**
 * miniflare's helper thread sets a flag and then notifies. A late notice can wake the next call before
 * its answer is there, which miniflare does not check for.
 */
function ignoreEarlyWakeUps() {
  const { wait } = Atomics;
  Atomics.wait = (flags, index, value, timeout) => {
    while (true) {
      const result = wait(flags, index, value, timeout);
      if (result !== 'ok' || Atomics.load(flags, index) !== value) return result;
    }
  };
  onTestFinished(() => {
    Atomics.wait = wait;
  });
}

export async function d1() {
  ignoreEarlyWakeUps();
  const script = 'export default { fetch: () => new Response() }';
  const worker = new Miniflare({ cf: false, modules: true, script, d1Databases: ['DB'] });
  onTestFinished(() => worker.dispose());
  const binding = await worker.getD1Database('DB');
  const query = async (text) => (await binding.prepare(text).all()).results;
  return { dialect: 'sqlite', binding, query };
}

/** Closes a driver's pool with the test, and gives it. */
export function closing(client, method = 'end') {
  onTestFinished(() => client[method]());
  return client;
}
