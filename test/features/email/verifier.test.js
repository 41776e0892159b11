import { TRPCError } from '@trpc/server';
import { emailVerifier } from 'trpc-essentials/email';
import { describe, expect, test, vi } from 'vitest';
import { createApp } from '../../support/app.js';
import { codeOf, request } from '../../support/clients.js';
import { advance, deferred, HOUR, MINUTE } from '../../support/clock.js';
import { captureConsole } from '../../support/console.js';
import { emptyStore, otherThan, startPasswordless } from '../../support/passwordless.js';
import { atOnce } from '../../support/sign-up-cases.js';

const ANN = 'ann@example.com';
const start = async (options, storeOptions) =>
  startPasswordless(await emptyStore(storeOptions), options);
const count = (outcomes, wanted) => outcomes.filter((one) => one === wanted).length;

test.each([
  ['httpLink', false],
  ['httpBatchStreamLink', true],
  ['ws', false],
])(
  'over %s (cookie: %s), a code signs in after a reload, with spaces in it',
  async (link, cookie) => {
    const { app, mails, newClient } = await start();
    const before = newClient({ link, cookie });
    const code = await before.send('  Ann@Example.COM ');
    expect(mails).toEqual([{ to: ANN, code: expect.stringMatching(/^\d{8}$/) }]);
    expect([...before.storage.entries.values()].join()).not.toContain(code);

    const { enter, trpc, storage, signInByCode } = newClient({
      link,
      cookie,
      storage: before.storage,
    });
    const { user, isNew } = await enter(` ${code.slice(0, 4)}\u00a0${code.slice(4)}\n`);
    expect([user, isNew]).toEqual([
      expect.objectContaining({ email: ANN, identityProvider: 'email' }),
      true,
    ]);
    expect((await trpc.auth.me.query()).id).toBe(user.id);
    expect(app.events).toEqual([expect.objectContaining({ type: 'login', isNew: true })]);
    expect(storage.entries.has('trpc-essentials.token.email-code')).toBe(false);
    expect(await signInByCode(ANN)).toEqual({ user, isNew: false });
  },
);

test('a code works only for the client that asked, and there only the newest does', async () => {
  const { newClient } = await start();
  const [own, other] = [newClient(), newClient()];
  const older = await own.send(ANN);
  expect(await codeOf(other.enter(older))).toBe('ATTEMPT_INVALID');
  await other.send(ANN);
  const newest = await own.send(ANN);
  expect([await codeOf(other.enter(newest)), await codeOf(own.enter(older))]).toEqual([
    'UNAUTHORIZED',
    'UNAUTHORIZED',
  ]);
  expect([await codeOf(own.enter('1234')), await codeOf(own.enter(newest))]).toEqual([
    'BAD_REQUEST',
    'OK',
  ]);
});

test('a code lasts ten minutes', async () => {
  const { newClient } = await start();
  const [early, late] = [newClient(), newClient()];
  const codes = [await early.send(ANN), await late.send(ANN)];
  advance(9.9 * MINUTE);
  expect(await codeOf(early.enter(codes[0]))).toBe('OK');
  advance(0.1 * MINUTE);
  expect(await codeOf(late.enter(codes[1]))).toBe('ATTEMPT_EXPIRED');
});

describe('on two instances, calls at once', () => {
  async function startTwo(email) {
    const one = await start({ email });
    const two = await startPasswordless(one.store, { email, mails: one.mails });
    const call = (index, path, input) => request([one, two][index % 2].server, path, { input });
    const send = (index, address = ANN) => call(index, 'auth.sendEmailCode', { email: address });
    async function begin() {
      const token = `essentials-email.${(await send(0)).data.attempt}`;
      const { code } = one.mails.at(-1);
      const enter = async (index, nonce) =>
        (await call(index, 'auth.login', { token, nonce })).code ?? 'OK';
      return { code, enter };
    }
    return { ...one, send, begin };
  }

  test('use a code once', async () => {
    const { code, enter } = await (await startTwo()).begin();
    expect(count(await atOnce(5, (_, index) => enter(index, code)), 'OK')).toBe(1);
  });

  test('gain no tries, and a new code does not reset the failures of an address', async () => {
    const { begin } = await startTwo();
    for (let round = 0; round < 3; round++) {
      const { code, enter } = await begin();
      const outcomes = await atOnce(12, (_, index) => enter(index, otherThan(code)));
      expect([count(outcomes, 'UNAUTHORIZED'), await enter(0, code)]).toEqual([
        5,
        'TOO_MANY_REQUESTS',
      ]);
    }
    const blocked = await begin();
    expect(await blocked.enter(0, blocked.code)).toBe('TOO_MANY_REQUESTS');
    advance(24 * HOUR);
    const fresh = await begin();
    expect(await fresh.enter(0, fresh.code)).toBe('OK');
  });

  test('send one mailbox five mails in an hour, and one sender thirty', async () => {
    const { send, mails } = await startTwo({ sender: () => 'one' });
    await atOnce(10, (_, index) => send(index, `ann+${index}@example.com`));
    expect(mails).toHaveLength(5);
    await atOnce(30, (_, index) => send(index, `${index}@example.com`));
    expect([mails.length, (await send(0, 'new@example.com')).code]).toEqual([
      25,
      'TOO_MANY_REQUESTS',
    ]);
    advance(HOUR);
    expect((await send(0)).status).toBe(200);
  });
});

test('a right code uses up none of the failures', async () => {
  const { signInByCode } = (
    await start({ email: { limits: { failuresPerAddress: 1 } } })
  ).newClient();
  expect([await codeOf(signInByCode(ANN)), await codeOf(signInByCode(ANN))]).toEqual(['OK', 'OK']);
});

test('behind a proxy, senders share a limit until `sender` tells them apart', async () => {
  const printed = captureConsole();
  const limits = { mailsPerSender: 1, mailsWithNoSender: 2 };
  async function sendsFrom(email, ...addresses) {
    const { server } = await start({ email: { limits, ...email } });
    const statuses = [];
    for (const address of addresses) {
      const headers = { 'x-forwarded-for': address };
      statuses.push(
        (await request(server, 'auth.sendEmailCode', { input: { email: ANN }, headers })).status,
      );
    }
    return statuses;
  }
  expect(await sendsFrom({}, 'a', 'b', 'c')).toEqual([200, 200, 429]);
  expect(printed.join()).toContain('Set its `sender`');
  const sender = ({ header }) => header('x-forwarded-for');
  expect(await sendsFrom({ sender }, 'a', 'a', 'b', 'c')).toEqual([200, 429, 200, 200]);
});

test.each([
  ...['203.0.113.7', '::ffff:172.32.0.1', '2001:db8::1'].map((address) => [address, 1]),
  ...['::1', '::ffff:127.0.0.1', '10.1.2.3', '172.17.0.1', '100.64.0.1', 'fd00::1'].map(
    (address) => [address, 3],
  ),
])('the peer %s gets %i mails, whatever header it sends', async (remoteAddress, wanted) => {
  captureConsole();
  const { app, mails } = await start({
    email: { limits: { mailsPerSender: 1, mailsWithNoSender: 3 } },
  });
  for (const headers of [{}, {}, { 'x-forwarded-for': 'x' }, {}]) {
    const ctx = await app.auth.createContext({ req: { headers, socket: { remoteAddress } } });
    await codeOf(app.router.createCaller(ctx).auth.sendEmailCode({ email: ANN }));
  }
  expect(mails).toHaveLength(wanted);
});

test('what is not one plain address gets an error and no mail', async () => {
  const { mails, newClient } = await start();
  const { send } = newClient();
  const inputs = [
    ...[
      '',
      'ann',
      'ann@',
      '@example.com',
      'ann@example',
      'ann@example.com.',
      'a..b@example.com',
      'ann@192.0.2.1',
      '-bi@example.com',
    ],
    ...[
      `${ANN},eve@evil.example`,
      `${ANN} eve@evil.example`,
      `Ann <${ANN}>`,
      `${ANN}\r\nBcc: eve@evil.example`,
    ],
    ...[
      '"eve@evil.example"@example.com',
      'eve\uff20evil.example@example.com',
      'eve%evil.example@example.com',
    ],
    ...[
      '=?utf-8?q?eve=40evil.example?=@example.com',
      'ann(eve)@example.com',
      '\u212aim@example.com',
      'ann@ex\u00e4mple.com',
    ],
    ...[
      `${'a'.repeat(65)}@example.com`,
      `a@${'b.'.repeat(200)}com`,
      [ANN],
      { address: ANN },
      undefined,
    ],
  ];
  for (const input of inputs)
    await expect(send(input), String(input)).rejects.toThrow('one plain e-mail address');
  expect(mails).toEqual([]);
  await send("o'brien+news@mail.xn--exmple-cua.com");
  expect(mails).toHaveLength(1);
});

test("another site's form sends no mail", async () => {
  const { server, mails } = await start();
  const form = new FormData();
  form.set('email', ANN);
  for (const body of [JSON.stringify({ email: ANN }), new URLSearchParams({ email: ANN }), form]) {
    expect((await fetch(`${server.url}/auth.sendEmailCode`, { method: 'POST', body })).ok).toBe(
      false,
    );
  }
  expect(mails).toEqual([]);
});

test('no user is read until the code is right, and the database has no address or code', async () => {
  const store = await emptyStore();
  const spies = Object.keys(store.users).map((name) => vi.spyOn(store.users, name));
  const { send, enter } = (await startPasswordless(store)).newClient();
  const code = await send(ANN);
  await codeOf(enter(otherThan(code)));
  expect(spies.flatMap((spy) => spy.mock.calls)).toEqual([]);
  const rows = await store.db.selectFrom('essentials_challenges').select('id').execute();
  expect(rows).toEqual(Array(4).fill({ id: expect.stringMatching(/^[\da-f]{64}$/) }));
});

test('a `send` that fails is an outage that uses up no mail, and shows no code or address', async () => {
  const send = ({ to, code }) => Promise.reject(new Error(`Cannot send ${code} to ${to}`));
  const { app, newClient } = await start({
    email: { send, limits: { mailsPerAddress: 1, mailsWithNoSender: 1 } },
  });
  for (const _ of [1, 2]) {
    await expect(newClient().send(ANN)).rejects.toMatchObject({
      code: 'SERVICE_UNAVAILABLE',
      message: expect.stringContaining('Try again'),
    });
  }
  expect(app.events[0]).toMatchObject({ type: 'outage', source: 'email' });
  expect(app.events[0].error.message).not.toMatch(/\d{8}|ann@/);
});

test('so is one that hangs', async () => {
  const began = deferred();
  const { app } = await start({ email: { send: () => began.resolve() ?? new Promise(() => {}) } });
  const caller = await app.caller();
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'], shouldAdvanceTime: true });
  const outcome = codeOf(caller.auth.sendEmailCode({ email: ANN }));
  await began.promise;
  vi.advanceTimersByTime(10_000);
  expect(await outcome).toBe('SERVICE_UNAVAILABLE');
});

test('`send` can refuse an address, and a rule around the verifier a person', async () => {
  const store = await emptyStore();
  const mails = [];
  function send(mail) {
    if (mail.to.startsWith('eve')) throw new TRPCError({ code: 'FORBIDDEN' });
    mails.push(mail);
  }
  const inner = emailVerifier({ challenges: store.challenges, send });
  async function verifyToken(...args) {
    const person = await inner.verifyToken(...args);
    return person?.email === ANN ? person : null;
  }
  const { signInByCode } = (
    await startPasswordless(store, { mails, verifiers: [{ ...inner, verifyToken }] })
  ).newClient();
  const outcomes = [];
  for (const name of ['eve', 'bob', 'ann'])
    outcomes.push(await codeOf(signInByCode(`${name}@example.com`)));
  expect(outcomes).toEqual(['FORBIDDEN', 'NOT_ACCEPTED', 'OK']);
});

test('no code gets through while the counters are down', async () => {
  const store = await emptyStore();
  const { send, enter } = (await startPasswordless(store)).newClient();
  const code = await send(ANN);
  vi.spyOn(store.challenges, 'take').mockRejectedValueOnce(new Error('The database is down.'));
  expect([await codeOf(enter(code)), await codeOf(enter(code))]).toEqual([
    'SERVICE_UNAVAILABLE',
    'OK',
  ]);
});

test('a code links an address, renews a login, and with `linkByEmail` opens the user who has it', async () => {
  const { newClient } = await start({}, { linkByEmail: ['email'] });
  const { trpc, signInByCode } = newClient();
  const { id } = (await trpc.auth.login.mutate({ token: 'ann' })).user;
  expect((await newClient().signInByCode(ANN)).user.id).toBe(id);
  await signInByCode('work@example.com', { link: true });
  expect(await codeOf(signInByCode('bob@example.com', { reauthenticate: true }))).toBe('CONFLICT');
  expect((await signInByCode('work@example.com', { reauthenticate: true })).user.id).toBe(id);
});

test('expired counters are removed', async () => {
  const { store, newClient } = await start();
  await newClient().signInByCode(ANN);
  advance(25 * HOUR);
  await newClient().send('bob@example.com');
  await expect
    .poll(() => store.db.selectFrom('essentials_challenges').selectAll().execute())
    .toHaveLength(2);
});

test('a slip in the set-up is named', async () => {
  const store = await emptyStore();
  const options = { challenges: store.challenges, send() {} };
  expect(() => emailVerifier({ ...options, challenges: undefined })).toThrow('add their table');
  expect(() => emailVerifier({ ...options, send: undefined })).toThrow('needs `send`');
  expect(() => emailVerifier({ ...options, limits: { triesPerCode: 0 } })).toThrow(
    '`limits.triesPerCode`',
  );
  const two = [emailVerifier(options), emailVerifier({ ...options, name: 'other' })];
  expect(() => createApp({ verifiers: two })).toThrow('Keep one');
  const { send } = (
    await startPasswordless(store, {
      verifiers: [{ name: 'other', verifyToken: async () => null }],
    })
  ).newClient();
  await expect(send(ANN)).rejects.toThrow('Add emailVerifier');
});

test('a whole store can be spread into the options, with no warning', async () => {
  const printed = captureConsole();
  const { db: _, ...store } = await emptyStore();
  expect([(await createApp(store).login('ann')).isNew, printed]).toEqual([true, []]);
});
