import { inspect } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { captureConsole } from './support/console.js';
import { PARSERS, serveRoutes } from './support/readers.js';
import { hostileText, SEEDED } from './support/texts.js';

const sizeOf = (value) => JSON.stringify(value)?.length ?? 0;

test.each(Object.entries(PARSERS))('reading %s throws nothing, and stays in bounds', (_, read) => {
  fc.assert(
    fc.property(hostileText(20_000), (text) => {
      expect(sizeOf(read(text))).toBeLessThan(4 * sizeOf(text) + 2000);
    }),
    SEEDED,
  );
});

test('no text makes a route fail, or its response or its events large', async () => {
  captureConsole();
  const { routes, events } = await serveRoutes();
  for (const [name, send] of Object.entries(routes)) {
    await fc.assert(
      fc.asyncProperty(hostileText(6000), async (text) => {
        events.length = 0;
        const response = await send(text);
        const sent = sizeOf([...response.headers]) + (await response.text()).length;
        const logged = inspect(events, { depth: 10, maxStringLength: null }).length;
        expect(response.status, name).not.toBe(500);
        expect(sent, name).toBeLessThan(12_000);
        expect(logged, name).toBeLessThan(20_000);
      }),
      { ...SEEDED, numRuns: 12 },
    );
  }
}, 120_000);
