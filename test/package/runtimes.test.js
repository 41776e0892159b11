import { generateKeyPairSync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { decodeJwt, SignJWT } from 'jose';
import { createTokenStore, sendEmailCode, signInWithEmailCode } from 'trpc-essentials/client';
import { addPasskey, signInWithPasskey } from 'trpc-essentials/passkeys/client';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { SECRET } from '../support/app.js';
import { plugInAuthenticator } from '../support/authenticator.js';
import { browserFetch, codeOf, connect, request } from '../support/clients.js';
import { asDeveloped, createProject, install, pack } from '../support/consumer.js';
import { freePort } from '../support/database.js';
import { NEWEST_NODE, startServer, tool } from '../support/processes.js';
import { now, testProvider } from '../support/provider.js';

const { cwd, remove } = createProject();
beforeAll(async () => install(cwd, await pack(), ...asDeveloped('@simplewebauthn/server')));
afterAll(remove);

const minify = (entry, outfile, options) =>
  build({
    absWorkingDir: cwd,
    entryPoints: [entry],
    outfile,
    bundle: true,
    minify: true,
    metafile: true,
    ...options,
  });

/** The bundle gets what Wrangler would give it, and no Node API unless the date brings them. */
const workerd =
  (compatibilityDate, entry = 'app.js') =>
  async (port) => {
    const conditions = ['workerd', 'worker', 'browser'];
    const { metafile } = await minify(entry, 'worker.js', { format: 'esm', conditions });
    const inputs = Object.keys(metafile.inputs).join();
    expect([inputs.includes('google-auth-library'), inputs.includes('simplewebauthn')]).toEqual([
      false,
      entry !== 'app.js',
    ]);
    writeFileSync(
      join(cwd, 'config.capnp'),
      `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (
      services = [
        (name = "main", worker = (
          modules = [(name = "worker", esModule = embed "worker.js")],
          compatibilityDate = "${compatibilityDate}",
        )),
        (name = "internet", network = (allow = ["local"])),
      ],
      sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "main")],
    );`,
    );
    return [tool('workerd'), 'serve', 'config.capnp'];
  };

const deno = (file) => () => [
  tool('deno'),
  'run',
  '--allow-net=127.0.0.1',
  '--allow-env',
  '--allow-read',
  '--allow-sys',
  file,
];

const RUNTIMES = {
  'this Node': () => [process.execPath, 'serve-node.js'],
  'the newest Node': () => [NEWEST_NODE, 'serve-node.js'],
  'Node, as a minified bundle': async () => {
    await minify('serve-node.js', 'bundle.cjs', { platform: 'node' });
    return [process.execPath, 'bundle.cjs'];
  },
  Bun: () => [tool('bun'), 'serve-fetch.js'],
  "Bun's node:http": () => [tool('bun'), 'serve-node.js'],
  Deno: deno('serve-fetch.js'),
  "Deno's node:http": deno('serve-node.js'),
  'workerd of 2024': workerd('2024-01-01'),
  workerd: workerd('2026-12-01'),
};

const ES256 = [
  {
    ...generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ format: 'jwk' }),
    kid: 'a',
  },
];

test.each(
  Object.keys(RUNTIMES).flatMap((name) => [
    [name, 'HS256'],
    [name, 'ES256'],
  ]),
)('on %s with %s, the packed package logs in, refreshes and refuses', async (name, alg) => {
  const [provider, stranger, port] = [await testProvider(), await testProvider(), await freePort()];
  const settings = {
    port,
    certsUrl: provider.certsUrl,
    deadCertsUrl: `${provider.issuer}/gone`,
    keys: alg === 'ES256' ? ES256 : undefined,
  };
  const lines = Object.entries(settings).map(
    ([key, value]) => `export const ${key} = ${JSON.stringify(value)};`,
  );
  writeFileSync(join(cwd, 'settings.js'), lines.join('\n'));
  const [command, ...args] = await RUNTIMES[name](port);
  const server = await startServer(command, args, { cwd, url: `http://127.0.0.1:${port}` });

  const claims = { iss: 'https://accounts.google.com', given_name: 'Ann' };
  const { trpc, tokens } = connect(server, { link: 'httpBatchStreamLink' });
  const login = async (token) => codeOf(trpc.auth.login.mutate({ token: await token }));
  const [{ kid }] = (await (await fetch(provider.jwksUrl)).json()).keys;
  expect(await codeOf(trpc.hello.query())).toBe('UNAUTHORIZED');
  expect(await login(stranger.mint(claims, { kid }))).toBe('UNAUTHORIZED');
  expect(await login(provider.mint({ ...claims, aud: 'another-app' }))).toBe('UNAUTHORIZED');
  expect(await login(provider.mint({ ...claims, aud: 'unreachable' }))).toBe('SERVICE_UNAVAILABLE');
  expect(await login('x'.repeat(20_000))).toBe('BAD_REQUEST');
  expect(await login(provider.mint(claims))).toBe('OK');
  expect([await trpc.hello.query(), await codeOf(trpc.stats.query())]).toEqual([
    'Ann',
    'FORBIDDEN',
  ]);

  const issued = await tokens.get();
  const expiring = (exp) =>
    new SignJWT({ ...decodeJwt(issued), exp })
      .setProtectedHeader({ alg: 'HS256', typ: 'essentials+jwt' })
      .sign(Buffer.from(SECRET));
  const refreshed = await request(server, 'hello', { token: await expiring(now() + 60) });
  expect(decodeJwt(refreshed.token).exp).toBeGreaterThan(now() + 1700);
  expect(refreshed.headers.get('cache-control')).toBe('no-store');
  expect((await request(server, 'hello', { token: await expiring(now() - 1) })).message).toContain(
    'expired',
  );
  expect(
    (await request(server, 'hello', { token: `${issued.slice(0, -9)}AAAAAAAAA` })).message,
  ).toContain('forged');

  const browser = connect(server, {
    fetch: browserFetch(),
    tokens: createTokenStore({ cookie: true }),
  });
  await browser.trpc.auth.login.mutate({ token: await provider.mint(claims) });
  expect(await browser.trpc.hello.query()).toBe('Ann');
});

test('on workerd, a code signs in, and so does a passkey', async () => {
  const port = await freePort();
  const [command, ...args] = await workerd('2024-01-01', 'passwordless.js')(port);
  const { trpc, tokens } = connect(
    await startServer(command, args, { cwd, url: `http://127.0.0.1:${port}` }),
  );
  const shared = { client: trpc.auth, tokens };
  await sendEmailCode({ ...shared, email: 'ann@example.com' });
  const [{ code }] = await trpc.mails.query();
  const { user } = await signInWithEmailCode({ ...shared, code });
  plugInAuthenticator();
  await addPasskey(shared);
  await trpc.auth.logout.mutate();
  expect((await signInWithPasskey(shared)).user.id).toBe(user.id);
});
