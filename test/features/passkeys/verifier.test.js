import { generateKeyPairSync } from 'node:crypto';
import fc from 'fast-check';
import { passkeyVerifier } from 'trpc-essentials/passkeys';
import { expect, test, vi } from 'vitest';
import { createApp, editableUsers } from '../../support/app.js';
import { plugInAuthenticator, RP } from '../../support/authenticator.js';
import { codeOf, request } from '../../support/clients.js';
import { advance, MINUTE } from '../../support/clock.js';
import { emptyStore, startPasswordless } from '../../support/passwordless.js';
import { atOnce } from '../../support/sign-up-cases.js';
import { hostileText, SEEDED } from '../../support/texts.js';

/** Ann is signed in, and has added a passkey. `sent` has the body of each of her later calls. */
async function start(how) {
  const site = await startPasswordless(await emptyStore());
  const device = plugInAuthenticator();
  const sent = [];
  const recording = (url, init) => sent.push(init.body) && fetch(url, init);
  const ann = site.newClient({ fetch: recording, ...how });
  const { user } = await ann.trpc.auth.login.mutate({ token: 'ann' });
  await ann.addPasskey(' Laptop ');
  const rows = () => site.store.db.selectFrom('essentials_passkeys').selectAll().execute();
  return { ...site, device, ann, user, sent, rows };
}

test.each([false, true])(
  'a passkey signs its user in, again and again (cookie: %s)',
  async (cookie) => {
    const { app, device, user, newClient } = await start({ cookie });
    expect(device.asked[0]).toMatchObject({
      attestation: 'none',
      authenticatorSelection: { residentKey: 'required', userVerification: 'required' },
      pubKeyCredParams: [{ alg: -7 }, { alg: -257 }],
    });
    expect(Buffer.from(device.asked[0].user.id).toString()).not.toContain(user.id);
    for (const _ of [1, 2]) {
      const { usePasskey, trpc } = newClient({ cookie });
      expect(await usePasskey()).toEqual({
        user: { ...user, identityProvider: 'passkey' },
        isNew: false,
      });
      expect(await trpc.hello.query()).toBe('ann');
    }
    expect(app.events.map(({ type }) => type)).toEqual(['login', 'link', 'login', 'login']);
  },
);

test('it is listed, renamed and removed by its own user alone, and then makes no account', async () => {
  const { ann, newClient, rows, store } = await start();
  const { account } = ann.trpc;
  const [provider, passkey] = await account.identities.query();
  expect(passkey).toEqual({ id: expect.any(String), identityProvider: 'passkey', name: 'Laptop' });
  const bob = newClient().trpc;
  await bob.auth.login.mutate({ token: 'bob' });
  const calls = [
    bob.account.rename.mutate({ ...passkey, name: 'Mine' }),
    bob.account.unlink.mutate(passkey),
    account.rename.mutate({ ...provider, name: 'No passkey' }),
    account.rename.mutate({ ...passkey, name: 'x'.repeat(101) }),
    account.rename.mutate({ ...passkey, name: 'Phone' }),
  ];
  expect(await Promise.all(calls.map(codeOf))).toEqual([
    'NOT_FOUND',
    'NOT_FOUND',
    'NOT_FOUND',
    'BAD_REQUEST',
    'OK',
  ]);
  expect((await account.identities.query())[1].name).toBe('Phone');

  await account.unlink.mutate(passkey);
  expect([await rows(), await codeOf(newClient().usePasskey())]).toEqual([[], 'NOT_ACCEPTED']);
  expect(await store.db.selectFrom('essentials_users').select('id').execute()).toHaveLength(2);
});

test('it counts as a way in, and goes with its user', async () => {
  const { ann, rows, newClient } = await start();
  const [provider, passkey] = await ann.trpc.account.identities.query();
  await ann.trpc.account.unlink.mutate(provider);
  expect(await codeOf(ann.trpc.account.unlink.mutate(passkey))).toBe('CONFLICT');
  advance(6 * MINUTE);
  await ann.usePasskey({ reauthenticate: true });
  await ann.trpc.account.delete.mutate();
  expect([await rows(), await codeOf(newClient().usePasskey())]).toEqual([[], 'NOT_ACCEPTED']);
});

test('one whose identity is gone signs nobody in, and can be added again', async () => {
  const { ann, device, store, newClient, rows } = await start();
  await store.db.deleteFrom('essentials_identities').where('provider', '=', 'passkey').execute();
  expect(await codeOf(newClient().usePasskey())).toBe('NOT_ACCEPTED');
  advance(2 * MINUTE);
  await ann.addPasskey();
  expect([device.asked.at(-1).excludeCredentials, (await rows()).length]).toEqual([[], 1]);
});

const FOR_BOTH = [
  ['no user verification', { isUnverified: true }],
  ['another origin', { clientData: { origin: 'https://evil.example.com' } }],
  ['another RP ID', { rpId: 'evil.example' }],
  ["another site's frame", { clientData: { crossOrigin: true } }],
  ['another challenge', { clientData: { challenge: 'AAAA' } }],
];
const otherKey = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({
  format: 'jwk',
});

test.each([
  ...FOR_BOTH,
  ['the type of a registration', { clientData: { type: 'webauthn.create' } }],
  ['another key', { key: { jwk: otherKey } }],
  ['another user handle', { key: { userHandle: 'AAAA' } }],
  ['no user handle', { key: { userHandle: null } }],
])('a sign-in with %s is refused', async (_, twist) => {
  const { device, newClient } = await start();
  device.twist = twist;
  expect(await codeOf(newClient().usePasskey())).toBe('ATTEMPT_INVALID');
});

test.each([...FOR_BOTH, ['an ID of 1,024 bytes', { idBytes: 1024 }]])(
  'a new passkey with %s is refused',
  async (_, twist) => {
    const { device, ann, rows } = await start();
    device.twist = twist;
    expect([await codeOf(ann.addPasskey()), (await rows()).length]).toEqual(['ATTEMPT_INVALID', 1]);
  },
);

test.each(['packed', 'android-key'])(
  'a %s attestation with certificates is refused unread',
  async (fmt) => {
    const { app, device, ann } = await start();
    device.twist = { attestation: { fmt, attStmt: new Map([['x5c', [new Uint8Array(1)]]]) } };
    await codeOf(ann.addPasskey());
    expect(app.events.at(-1).checks[0].message).toContain('none was asked for');
  },
);

test('a second passkey has the same user handle, excludes the first, and may have the longest ID', async () => {
  const { device, ann, newClient } = await start();
  device.twist = { idBytes: 1023 };
  await ann.addPasskey();
  expect([device.keys[1].userHandle, device.asked[1].excludeCredentials.length]).toEqual([
    device.keys[0].userHandle,
    1,
  ]);
  expect(await codeOf(newClient().usePasskey())).toBe('OK');
});

test('nobody takes over a passkey by registering its ID', async () => {
  const { device, newClient, user } = await start();
  const bob = newClient();
  await bob.trpc.auth.login.mutate({ token: 'bob' });
  device.twist = { id: device.keys[0].id };
  expect(await codeOf(bob.addPasskey())).toBe('CONFLICT');
  device.keys.pop();
  expect((await newClient().usePasskey()).user.id).toBe(user.id);
});

test('a counter that has gone back is refused', async () => {
  const { device, newClient } = await start();
  const outcomes = [];
  for (const counter of [5, 5, 0, 6]) {
    device.twist = { counter };
    outcomes.push(await codeOf(newClient().usePasskey()));
  }
  expect(outcomes).toEqual(['OK', 'ATTEMPT_INVALID', 'ATTEMPT_INVALID', 'OK']);
});

test('a challenge counts once, even at once, and for ten minutes', async () => {
  const { server, newClient } = await start();
  async function proof() {
    let input;
    const holding = (url, init) => {
      if (!url.includes('login')) return fetch(url, init);
      input = JSON.parse(init.body);
      throw new Error('Kept back.');
    };
    await codeOf(newClient({ fetch: holding }).usePasskey());
    return input;
  }
  const [input, late] = [await proof(), await proof()];
  const statuses = await atOnce(
    4,
    async () => (await request(server, 'auth.login', { input })).status,
  );
  expect(statuses.sort()).toEqual([200, 401, 401, 401]);
  advance(10 * MINUTE);
  expect((await request(server, 'auth.login', { input: late })).message).toContain(
    'ATTEMPT_EXPIRED',
  );
});

test('a challenge is for one purpose, and one session', async () => {
  const { app, ann, device, sent, newClient } = await start();
  const added = JSON.parse(sent.at(-1));
  const lastCheck = () => app.events.at(-1).checks[0].check;
  await codeOf(ann.trpc.auth.addPasskey.mutate(added));
  expect(lastCheck()).toBe('challenge');

  const forSignIn = await ann.trpc.auth.startPasskeySignIn.mutate({});
  await codeOf(ann.trpc.auth.addPasskey.mutate({ ...added, attempt: forSignIn.attempt }));
  expect(lastCheck()).toBe('state');
  const token = `essentials-passkey.${JSON.stringify({ id: device.keys[0].id, response: {} })}`;
  await codeOf(ann.trpc.auth.login.mutate({ token, nonce: added.attempt }));
  expect(lastCheck()).toBe('state');

  const bob = newClient().trpc;
  await bob.auth.login.mutate({ token: 'bob' });
  await codeOf(bob.auth.addPasskey.mutate(added));
  expect(lastCheck()).toBe('client');
});

test('adding one needs a session that is recent, and that the store still has', async () => {
  const { ann, user, store, newClient, rows } = await start();
  expect(await codeOf(newClient().addPasskey())).toBe('UNAUTHORIZED');
  await store.sessions.revoke(user.id);
  expect(await codeOf(ann.addPasskey())).toBe('UNAUTHORIZED');
  await ann.trpc.auth.login.mutate({ token: 'ann' });
  advance(6 * MINUTE);
  expect([await codeOf(ann.addPasskey()), (await rows()).length]).toEqual(['FORBIDDEN', 1]);
});

test('the login may grow too old while the prompt is open', async () => {
  const { newClient, rows } = await start();
  const slowPrompt = (url, init) => {
    if (url.includes('.addPasskey')) advance(0.5 * MINUTE);
    return fetch(url, init);
  };
  const bob = newClient({ fetch: slowPrompt });
  await bob.trpc.auth.login.mutate({ token: 'bob' });
  advance(4.9 * MINUTE);
  await bob.addPasskey();
  expect(await rows()).toHaveLength(2);
});

test('one that could not be linked does not keep the device from trying again', async () => {
  const { ann, store, device } = await start();
  vi.spyOn(store.users, 'linkIdentity').mockRejectedValueOnce(new Error('The database is down.'));
  expect([await codeOf(ann.addPasskey()), await codeOf(ann.addPasskey())]).toEqual([
    'SERVICE_UNAVAILABLE',
    'OK',
  ]);
  expect(device.asked.at(-1).excludeCredentials).toHaveLength(1);
});

test('a user can have twenty', async () => {
  const { ann } = await start();
  for (let count = 1; count < 20; count++) await ann.addPasskey();
  await expect(ann.addPasskey()).rejects.toThrow('Remove one first');
});

test.each([
  ['NotAllowedError', 'ACCESS_DENIED'],
  ['InvalidStateError', 'CONFLICT'],
  ['NotSupportedError', 'NOT_IMPLEMENTED'],
])("the browser's %s becomes %s", async (error, code) => {
  const { device, ann } = await start();
  device.twist = { error };
  await expect(ann.addPasskey()).rejects.toMatchObject({ name: 'SignInError', code });
});

test('autofill gets a new challenge while it waits, and gives way to a prompt', async () => {
  const { device, newClient } = await start();
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'], shouldAdvanceTime: true });
  const waiting = codeOf(newClient().usePasskey({ autofill: true }));
  await expect.poll(() => device.asked).toHaveLength(2);
  vi.advanceTimersByTime(5 * MINUTE);
  await expect.poll(() => device.asked).toHaveLength(3);
  expect([await codeOf(newClient().usePasskey()), await waiting]).toEqual(['OK', 'ACCESS_DENIED']);
});

test('no text in any field is more than a refusal', async () => {
  const { app, ann, sent } = await start();
  const added = JSON.parse(sent.at(-1));
  await ann.usePasskey();
  const used = JSON.parse(JSON.parse(sent.at(-1)).token.replace('essentials-passkey.', ''));
  const changed = (credential, field, text) => ({
    ...credential,
    response: { ...credential.response, [field]: text },
  });
  const fields = fc.constantFrom(
    'clientDataJSON',
    'authenticatorData',
    'attestationObject',
    'signature',
  );
  const { auth } = await app.caller(await ann.tokens.get());
  await fc.assert(
    fc.asyncProperty(fields, hostileText(3000), fc.boolean(), async (field, text, isEncoded) => {
      const value = isEncoded ? Buffer.from(text).toString('base64url') : text;
      const [signIn, add] = [await auth.startPasskeySignIn({}), await auth.startAddPasskey({})];
      const calls = [
        auth.login({
          token: `essentials-passkey.${JSON.stringify(changed(used, field, value))}`,
          nonce: signIn.attempt,
        }),
        auth.login({ token: `essentials-passkey.${text}`, nonce: signIn.attempt }),
        auth.login({ token: `essentials-email.${text}`, nonce: text }),
        auth.addPasskey({
          attempt: add.attempt,
          credential: changed(added.credential, field, value),
        }),
      ];
      for (const code of await Promise.all(calls.map(codeOf)))
        expect(code).toMatch(/^(UNAUTHORIZED|BAD_REQUEST)$/);
    }),
    { ...SEEDED, numRuns: 25 },
  );
});

test('a slip in the set-up is named', async () => {
  const { challenges, passkeys } = await emptyStore();
  const make = (more) => passkeyVerifier({ challenges, passkeys, ...RP, ...more });
  expect(() => make({ passkeys: undefined })).toThrow('add their table');
  for (const rpId of ['https://example.com', 'localhost:3000', '127.0.0.1', undefined]) {
    expect(() => make({ rpId })).toThrow('`rpId` must be a domain');
  }
  expect(() => make({ origins: ['example.com'] })).toThrow('`origins` must list');
  expect(() => make({ origins: ['https://notexample.com'] })).toThrow('is not on its `rpId`');
  expect(() => createApp({ users: editableUsers(), verifiers: [make()] })).toThrow(
    '`users.findUser`',
  );
  const app = createApp({ verifiers: [make({ rpId: () => undefined })] });
  expect(await codeOf((await app.caller()).auth.startPasskeySignIn({}))).toBe(
    'INTERNAL_SERVER_ERROR',
  );
  expect(app.events[0].error.message).toContain('`rpId`');
});
