// test/core/http.test.js has the same on each of tRPC's adapters.
import { expect, test } from 'vitest';
import { afterOthersWrite, beforeNodeSends } from '../../src/compat/response-headers.js';
import { listen } from '../support/servers.js';

test.each([
  ['end', (res) => res.setHeader('last', 'theirs')],
  ['write', (res) => res.setHeader('last', 'theirs').write('text')],
  ['flushHeaders', (res) => res.setHeader('last', 'theirs').flushHeaders()],
  ['writeHead with an object', (res) => res.writeHead(200, { last: 'theirs' })],
  ['writeHead with a list', (res) => res.writeHead(200, 'OK', ['last', 'theirs'])],
])('Node lets us write last when the headers leave through %s', async (_, send) => {
  const { url } = await listen((_req, res) => {
    beforeNodeSends(res, () => res.setHeader('last', 'ours'));
    send(res);
    res.end();
  });
  expect((await fetch(url)).headers.get('last')).toBe('ours');
});

test.each(['set', 'append'])('Headers let us write after each %s', (method) => {
  const headers = new Headers();
  const list = afterOthersWrite(headers, () => list.setHeader('last', 'ours'));
  headers[method]('last', 'theirs');
  expect(new Response(null, { headers }).headers.get('last')).toBe('ours');
});

test('Headers that cannot be watched are refused', () => {
  const frozen = Object.preventExtensions(new Headers());
  expect(() => afterOthersWrite(frozen, () => {})).toThrow(/@trpc\/server 11\.\d+/);
});
