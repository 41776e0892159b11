import { map, observable } from '@trpc/server/observable';
import { expect, test } from 'vitest';
import { isFromSocket, responseHeadersIn } from '../../../client/compat/trpc-client.js';
import { createApp } from '../../support/app.js';
import { codeOf, connect, LINKS, listenTo } from '../../support/clients.js';
import { captureConsole } from '../../support/console.js';
import { MANIFEST } from '../../support/entries.js';
import { serve } from '../../support/servers.js';

// `isBrokenEventStream` is tried in ../link/recovery.test.js, with a proxy's error page.

/** A client that records what its last link emits. */
async function recording(link) {
  const [results, errors] = [[], []];
  const recorder =
    () =>
    ({ op, next }) =>
      observable((observer) =>
        next(op).subscribe({
          next(envelope) {
            results.push({ envelope, op });
            observer.next(envelope);
          },
          error(error) {
            errors.push(error);
            observer.error(error);
          },
          complete: observer.complete,
        }),
      );
  return { results, errors, ...connect(await serve(createApp()), { link, after: [recorder] }) };
}

test.each(Object.keys(LINKS))('%s shows the headers of a result and of an error', async (link) => {
  const { trpc, results, errors } = await recording(link);
  await trpc.who.query();
  await codeOf(trpc.hello.query());
  for (const meta of [results[0].envelope.context, errors[0].meta]) {
    expect(responseHeadersIn(meta).get('content-type')).toContain('json');
  }
});

test.each([
  ['ws', true],
  ['http+sse', false],
])("over %s, a subscription's first result is known for a socket's: %s", async (link, isSocket) => {
  const { trpc, results } = await recording(link);
  const heard = listenTo(trpc.publicFeed);
  await expect.poll(() => heard.starts).toBe(1);
  expect(isFromSocket(results[0].envelope, results[0].op)).toBe(isSocket);
});

test('a login whose response is hidden from the link names @trpc/client and our range', async () => {
  const printed = captureConsole();
  const hiding =
    () =>
    ({ op, next }) =>
      next(op).pipe(map(({ result }) => ({ result })));
  const { trpc } = connect(await serve(createApp()), { after: [hiding] });
  await trpc.auth.login.mutate({ token: 'ann' });
  expect(printed.join()).toContain(`@trpc/client ${MANIFEST.peerDependencies['@trpc/client']},`);
});
