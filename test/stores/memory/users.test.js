import { memoryUsers } from 'trpc-essentials';
import { expect, test } from 'vitest';
import { checkSignUps } from '../../support/sign-up-cases.js';

checkSignUps(memoryUsers);

test.each([
  [{ linkByEmail: true }, '`linkByEmail` must list'],
  [{ onSignUp: {} }, '`onSignUp` must be a function'],
])('%j is refused', (options, message) => {
  expect(() => memoryUsers(options)).toThrow(message);
});
