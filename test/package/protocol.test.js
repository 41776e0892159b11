// Not a unit test, since those also run in a copy of the project that has no docs.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createApp, editableUsers } from '../support/app.js';
import { request } from '../support/clients.js';
import { ROOT } from '../support/entries.js';
import { serve } from '../support/servers.js';

const page = readFileSync(join(ROOT, 'docs/protocol.md'), 'utf8');
const vectors = [...page.matchAll(/^\| `(.+)` +\| `(0x\w+)` +\| `(\w+)` +\|$/gm)].map(
  ([, text, hash, fingerprint]) => ({ text, hash, fingerprint }),
);

test('the page has test vectors for the fingerprint, one of them beyond ASCII', () => {
  expect(vectors.some(({ text }) => /\P{ASCII}/u.test(text))).toBe(true);
  for (const { hash, fingerprint } of vectors) expect(Number(hash).toString(36)).toBe(fingerprint);
});

test.each(vectors)('a marker names the user $text as the page says', async (vector) => {
  const server = await serve(
    createApp({ cookie: true, users: editableUsers({ id: vector.text }) }),
  );
  const { headers } = await request(server, 'auth.login', {
    input: { token: 'ann' },
    headers: { 'essentials-session': 'cookie' },
  });
  expect(headers.get('essentials-session').split('.')[4]).toBe(vector.fingerprint);
});

test('a refusal tag names a token as the page says, in the header and in the message', async () => {
  const [{ text, fingerprint }] = vectors;
  const { headers, message } = await request(await serve(createApp()), 'hello', { token: text });
  expect(headers.get('essentials-session')).toBe(`[refused ${fingerprint}]`);
  expect(message).toBe(`The session token is malformed. [refused ${fingerprint}]`);
});
