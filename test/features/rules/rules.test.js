import { initTRPC } from '@trpc/server';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compileRules } from '../../../src/features/rules/patterns.js';
import { createApp, editableUsers, testAuth } from '../../support/app.js';
import { codeOf, request } from '../../support/clients.js';
import { advance, MINUTE } from '../../support/clock.js';
import { serve } from '../../support/servers.js';

async function callerWith(roles, rules) {
  const app = createApp({ rules, users: editableUsers({ roles }) });
  return app.caller(roles && (await app.login('ann')).token);
}

test.each([
  [undefined, 'UNAUTHORIZED'],
  [[], 'FORBIDDEN'],
  [['Admin'], 'FORBIDDEN'],
  [['auditor'], 'OK'],
  [['admin'], 'OK'],
])('roleProcedure answers the roles %j with %s', async (roles, code) => {
  expect(await codeOf((await callerWith(roles)).admin.stats())).toBe(code);
});

test('roleProcedure needs a role', () => {
  expect(() => testAuth().attach(initTRPC.create()).roleProcedure()).toThrow('at least one role');
});

test('all matching rules apply, to public procedures too', async () => {
  const rules = { '**': { roles: ['staff'] }, who: { roles: ['a', 'b'] } };
  const codes = [undefined, ['staff'], ['b'], ['staff', 'b']].map(async (roles) =>
    codeOf((await callerWith(roles, rules)).who()),
  );
  expect(await Promise.all(codes)).toEqual(['UNAUTHORIZED', 'FORBIDDEN', 'FORBIDDEN', 'OK']);
});

test('a rule opens no protected procedure, and closes none of login, me and logout', async () => {
  expect(await codeOf((await callerWith(undefined, { hello: {} })).hello())).toBe('UNAUTHORIZED');
  const { auth } = await callerWith([], { '**': { roles: ['staff'] } });
  const calls = [auth.me(), auth.logout(), auth.login({ token: 'bob' })];
  expect(await Promise.all(calls.map(codeOf))).toEqual(['OK', 'OK', 'OK']);
});

test('maxLoginAge counts from the login, not from a refresh', async () => {
  const caller = await callerWith([], { write: { maxLoginAge: '5m' } });
  expect(await codeOf(caller.write())).toBe('OK');
  advance(6 * MINUTE);
  await caller.auth.refresh();
  await expect(caller.write()).rejects.toMatchObject({
    code: 'FORBIDDEN',
    message: /recent login/,
  });
  await caller.auth.login({ token: 'ann' });
  expect(await codeOf(caller.write())).toBe('OK');
});

test('refresh: false withholds the token, unless another call of the batch earns it', async () => {
  const app = createApp({ rules: { hello: { refresh: false } } });
  const [server, login] = [await serve(app), await app.login('ann')];
  expect(await request(server, 'hello', login)).toMatchObject({ data: 'ann', token: undefined });
  expect((await request(server, 'hello,who?batch=1', login)).token).toMatch(/^eyJ/);
});

const matches = (pattern, path) => compileRules({ [pattern]: {} })[0].matches(path);

test('a pattern matches what its definition says', () => {
  const defined = ([head, ...tail], path) =>
    head === '**'
      ? [...path, ''].some((_, skip) => defined(tail, path.slice(skip)))
      : head === undefined || path.length === 0
        ? head === undefined && path.length === 0
        : [path[0], '*'].includes(head) && defined(tail, path.slice(1));
  const names = ['a', 'b', 'ab', 'a+', '(', '$'];
  const list = (...more) =>
    fc.array(fc.constantFrom(...names, 'a', 'a', ...more), { minLength: 1, maxLength: 5 });
  fc.assert(
    fc.property(list('*', '*', '**', '**', '**'), list('*', ''), (pattern, path) => {
      expect(matches(pattern.join('.'), path.join('.'))).toBe(defined(pattern, path));
    }),
    { seed: 1, numRuns: 5000 },
  );
});

test('a path that would make a backtracking matcher hang is answered', () => {
  expect(matches(`${'**.a.'.repeat(20)}b`, `${'a.'.repeat(5000)}c`)).toBe(false);
});
