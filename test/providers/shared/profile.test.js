import { expect, test } from 'vitest';
import { personOf } from '../id-token-cases.js';

test.each([
  [{ given_name: 'Ann', family_name: 'Lee', name: 'Dr Lee' }, ['Ann', 'Lee']],
  [{ name: ' Ann van der Lee ' }, ['Ann', 'van der Lee']],
  [{ name: 'Lovelace, Ada' }, ['Ada', 'Lovelace']],
  [{ name: 'van der Lee ,Ann  Marie' }, ['Ann Marie', 'van der Lee']],
  [{ name: 'Lovelace, Ada (IT, London)' }, ['Ada', 'Lovelace']],
  [{ name: 'Ada Lovelace [IT, London]' }, ['Ada', 'Lovelace']],
  [{ name: 'Ada Lovelace, Ph.D.' }, ['Ada', 'Lovelace, Ph.D.']],
  [{ name: 'Lee, Jr., Bob' }, ['Bob', 'Lee, Jr.']],
  [{ name: 'Ada,' }, ['Ada', null]],
  [{ name: ' , ' }, [null, null]],
  [{ name: 'a@example.com', email: 'a@example.com' }, [null, null]],
  [{ given_name: '😀'.repeat(101) }, ['😀'.repeat(100), null]],
  [{ given_name: { odd: true }, name: 7 }, [null, null]],
])('the names in %j', async (claims, names) => {
  const { firstName, lastName } = await personOf('oidc', claims);
  expect([firstName, lastName]).toEqual(names);
});
