import * as v from 'valibot';
import { expect, test } from 'vitest';
import { z } from 'zod';
import * as mini from 'zod/mini';
import { z as z3 } from 'zod/v3';
import { canInspect, hasTransform, membersOf } from '../../src/compat/schema-definitions.js';
import { createApp, editableUsers } from '../support/app.js';
import { captureConsole } from '../support/console.js';

const double = (text) => text + text;

test.each([
  ['zod 4', z, z.string().transform(double)],
  ['zod/mini', mini, mini.pipe(mini.string(), mini.transform(double))],
  ['zod 3', z3, z3.string().transform(double)],
  ['Valibot', v, v.pipe(v.string(), v.transform(double))],
])('%s shows which field of an object transforms', (_, library, doubled) => {
  const schema = library.object({ plain: library.string(), doubled });
  const { fields } = membersOf(schema);
  expect(canInspect(schema)).toBe(true);
  expect([schema, fields.plain, fields.doubled].map((one) => hasTransform(one))).toEqual([
    true,
    false,
    true,
  ]);
});

test('a zod whose definitions have moved is named, and its transform still runs once', async () => {
  const printed = captureConsole();
  const claims = { '~standard': z.object({ code: z.string().transform(double) })['~standard'] };
  const { getOrCreateUser } = editableUsers({ code: 'a' });
  const instance = () => createApp({ claims, users: { getOrCreateUser } });
  const { token } = await instance().login('ann');
  const user = await instance().auth.authenticate({ authorization: `Bearer ${token}` });
  expect(user.code).toBe('aa');
  expect(printed[0]).toMatch(/cannot be found in zod 4\.\d+/);
});
