import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { neon, neonConfig } from '@neondatabase/serverless';
import Database from 'libsql';
import pg from 'pg';
import { onTestFinished } from 'vitest';
import { closing, postgres, sqlite } from './databases.js';

// Stand-ins for two services, on loopback, for their real drivers to talk to. Like the services,
// they keep nothing of a connection from one request to the next.

async function serveJson(answer) {
  const server = createServer(async (request, response) => {
    const [status, body] = await answer(await json(request));
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

export async function neonOverHttp() {
  const database = await postgres();
  const pool = closing(new pg.Pool({ connectionString: database.url }));
  const types = { getTypeParser: () => (text) => text };
  neonConfig.fetchEndpoint = await serveJson(async ({ query: text, params: values }) => {
    if (/^\s*(begin|start|commit|rollback)/i.test(text))
      return [400, { message: 'No transactions.' }];
    try {
      const statement = { text, values, types, rowMode: 'array', queryMode: 'extended' };
      const { command, rowCount, rows, fields } = await pool.query(statement);
      return [200, { command, rowCount, rows, fields }];
    } catch (error) {
      return [400, { ...error, message: error.message }];
    }
  });
  return { ...database, client: neon(database.url) };
}

const fromHrana = ({ type, value }) => (type === 'integer' ? BigInt(value) : (value ?? null));

function toHrana(value) {
  if (value === null) return { type: 'null' };
  if (typeof value === 'string') return { type: 'text', value };
  return Number.isInteger(value)
    ? { type: 'integer', value: `${value}` }
    : { type: 'float', value };
}

function execute(connection, { sql, args = [] }) {
  const statement = connection.prepare(sql);
  const cols = statement.columns().map(({ name }) => ({ name }));
  const values = args.map(fromHrana);
  if (cols.length === 0)
    return { cols, rows: [], affected_row_count: statement.run(values).changes };
  const rows = statement.raw().all(values);
  return { cols, rows: rows.map((row) => row.map(toHrana)), affected_row_count: 0 };
}

export async function tursoOverHttp() {
  const database = sqlite();
  const connection = closing(new Database(database.file), 'close');
  connection.exec('pragma synchronous = off');
  const url = await serveJson(({ requests }) => {
    const results = requests.map(({ type, stmt }) => {
      try {
        return { type: 'ok', response: { type, result: stmt && execute(connection, stmt) } };
      } catch ({ message, code }) {
        return { type: 'error', error: { message, code } };
      }
    });
    if (connection.inTransaction) connection.exec('rollback');
    return [200, { baton: null, base_url: null, results }];
  });
  return { ...database, url };
}
