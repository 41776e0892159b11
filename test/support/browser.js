import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, onTestFinished } from 'vitest';

function findChromium() {
  const onPath = process.env.PATH.split(delimiter).map((directory) => join(directory, 'chromium'));
  const found = process.env.CHROMIUM ?? onPath.find(existsSync);
  if (!found) throw new Error('Install Chromium, or set CHROMIUM to its path.');
  return found;
}

/** Starts Chromium for a test file. Gives the function that opens a fresh profile for one test. */
export function useBrowser(launchOptions) {
  let browser;
  beforeAll(async () => {
    browser = await chromium.launch({
      ...launchOptions,
      executablePath: findChromium(),
      args: [
        '--disable-gpu',
        '--disable-quic',
        '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost',
      ],
    });
  });
  afterAll(() => browser?.close());

  return async (options) => {
    const context = await browser.newContext(options);
    onTestFinished(() => context.close());
    context.setDefaultTimeout(30_000);
    const errors = [];
    const requests = [];
    context.on('weberror', (event) => errors.push(event.error().message));
    context.on('console', (message) => {
      // Chromium asks for it unbidden, and not every template has one.
      if (message.location().url.endsWith('/favicon.ico')) return;
      if (['error', 'warning'].includes(message.type())) errors.push(message.text());
    });
    context.on('request', (request) => requests.push(request.url()));
    const open = async (url) => {
      const page = await context.newPage();
      await page.goto(url);
      return page;
    };
    return { context, errors, requests, open };
  };
}

/** Answers the request for Google's script here, with a stand-in that records how it is used. */
export const answerGoogleScript = (context) =>
  context.route('https://accounts.google.com/gsi/client', (route) =>
    route.fulfill({
      contentType: 'text/javascript',
      body: `
        window.gis = { calls: [] };
        const record = (name) => () => gis.calls.push(name);
        window.google = { accounts: { id: {
          initialize: (config) => { gis.config = config; },
          renderButton(parent) {
            const button = Object.assign(document.createElement('button'), { textContent: 'Sign in with Google' });
            button.onclick = async () => gis.config.callback({ credential: await mint(gis.config.nonce) });
            parent.replaceChildren(button);
          },
          prompt: record('prompt'),
          cancel: record('cancel'),
          disableAutoSelect: record('disableAutoSelect'),
        } } };`,
    }),
  );
