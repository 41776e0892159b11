import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { metrics, trace } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import {
  InMemorySpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-node';
import { expect, onTestFinished, test } from 'vitest';
import { createApp, editableUsers, fakeSessions, people, SECRET } from '../support/app.js';
import { codeOf, connect, request } from '../support/clients.js';
import { captureConsole } from '../support/console.js';
import { emptyDatabase } from '../support/database.js';
import { ROOT } from '../support/entries.js';
import { filesIn } from '../support/manual.js';
import { serve } from '../support/servers.js';

function importRecipe(name, page = 'docs/recipes.md') {
  const directory = join(ROOT, `test/package/.recipe-${crypto.randomUUID()}`);
  mkdirSync(directory);
  onTestFinished(() => rmSync(directory, { recursive: true }));
  writeFileSync(join(directory, 'recipe.ts'), filesIn(page)[name]);
  return import(join(directory, 'recipe.ts'));
}

test('an organisation switch holds on the next instance, and only for a member', async () => {
  const recipe = await importRecipe('server/organisations.ts');
  const users = editableUsers({ orgId: 'north' });
  const options = { secret: SECRET, verifiers: [people()], users, sessions: fakeSessions() };
  const memberships = {
    isMember: async (_, orgId) => orgId !== 'west',
    setCurrent: async (id, orgId) => void Object.assign(users.byId.get(id), { orgId }),
  };
  const { trpc: here, tokens } = connect(await serve(recipe.createApp(options, memberships)));
  const { trpc: there } = connect(await serve(recipe.createApp(options, memberships)), { tokens });
  await here.auth.login.mutate({ token: 'ann' });
  expect(await there.currentOrg.query()).toBe('north');
  await here.switchOrg.mutate('south');
  expect(await codeOf(there.switchOrg.mutate('west'))).toBe('FORBIDDEN');
  expect(await there.currentOrg.query()).toBe('south');
});

test("events reach OpenTelemetry's metrics, and the span of their request", async () => {
  captureConsole();
  const spans = new InMemorySpanExporter();
  new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(spans)] }).register();
  const reader = new (class extends MetricReader {})();
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
  const sessions = fakeSessions();
  const { onEvent } = await importRecipe('server/telemetry.ts');
  const before = (_, res, next) =>
    trace.getTracer('http').startActiveSpan('request', (span) => {
      res.on('finish', () => span.end());
      return next();
    });
  const server = await serve(createApp({ sessions, onEvent }), { before });
  const login = (token) => request(server, 'auth.login', { input: { token } });
  await login('ann');
  await login('nobody');
  sessions.before = () => Promise.reject(new Error('down'));
  await login('ann');

  await expect
    .poll(() => spans.getFinishedSpans().map(({ events }) => events.map(({ name }) => name)))
    .toEqual([['auth.login'], ['auth.refusal'], ['auth.outage', 'exception']]);
  const [{ dataPoints }] = (await reader.collect()).resourceMetrics.scopeMetrics[0].metrics;
  expect(dataPoints.map(({ attributes }) => Object.values(attributes))).toEqual([
    ['login', 'mock'],
    ['refusal', 'provider-token'],
    ['outage', 'sessions'],
  ]);
});

test('an invited person gets a workspace and one welcome mail, and their deletion removes it', async () => {
  const { createStore } = await importRecipe('server/sign-up.ts', 'docs/accounts.md');
  const { withWorkspaces } = await importRecipe('server/deletion.ts', 'docs/accounts.md');
  const db = (await emptyDatabase())();
  await db.schema.createTable('invitations').addColumn('email', 'text').execute();
  await db.schema
    .createTable('workspaces')
    .addColumn('owner_id', 'text', (column) => column.primaryKey())
    .addColumn('name', 'text')
    .execute();
  await db.insertInto('invitations').values({ email: 'ann@example.com' }).execute();
  const mails = [];
  const store = createStore(db, async (...mail) => void mails.push(mail));
  await store.migrate();
  const app = createApp({ users: withWorkspaces(store.users, db), account: 'account' });
  const workspaces = () => db.selectFrom('workspaces').select('owner_id').execute();

  await expect(app.login('bob')).rejects.toThrow('You need an invitation.');
  const [{ user, token }] = await Promise.all([app.login('ann'), app.login('ann')]);
  expect([mails, await workspaces()]).toEqual([
    [['ann@example.com', 'Welcome, ann!']],
    [{ owner_id: user.id }],
  ]);
  await (await app.caller(token)).account.delete();
  expect([await workspaces(), await store.users.getUser(user.id)]).toEqual([[], null]);
});
