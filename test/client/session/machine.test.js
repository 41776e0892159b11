import fc from 'fast-check';
import { decodeJwt } from 'jose';
import { createTokenStore } from 'trpc-essentials/client';
import { expect, test } from 'vitest';
import { initialState, transition } from '../../../client/session/machine.js';
import { sidOf } from '../../../client/session/stored.js';
import { fingerprint } from '../../../src/protocol.js';
import { createApp } from '../../support/app.js';
import { connect, holdingFetch, LINKS, mapStorage } from '../../support/clients.js';
import { advance, SECOND } from '../../support/clock.js';
import { captureConsole } from '../../support/console.js';
import { serve } from '../../support/servers.js';

const step = fc.oneof(
  fc.record({
    kind: fc.constantFrom('login', 'login', 'bad login', 'logout', 'call', 'call', 'refresh'),
    tab: fc.nat(1),
    isLost: fc.constantFrom(false, false, false, true),
  }),
  fc.record({ kind: fc.constant('deliver'), which: fc.nat(9) }),
);

const asAsync = (storage) =>
  Object.fromEntries(
    ['getItem', 'setItem', 'removeItem'].map((name) => [
      name,
      async (...args) => storage[name](...args),
    ]),
  );

test.each(Object.keys(LINKS))(
  'over two tabs with %s, the stored session is the one last asked for',
  async (link) => {
    captureConsole();
    const server = await serve(createApp());

    async function play(steps, isAsync) {
      const storage = isAsync ? asAsync(mapStorage()) : mapStorage();
      const tabs = [0, 1].map(() => {
        const held = holdingFetch();
        const tab = { held, losesNext: false };
        const fetch = async (...args) => {
          // The link's own logout of an overtaken login is no step of the model.
          if (!tab.isSending) return globalThis.fetch(...args);
          const { losesNext } = tab;
          tab.isSending = false;
          const response = await held(...args);
          if (losesNext) throw new TypeError('connection lost');
          return response;
        };
        return Object.assign(
          tab,
          connect(server, { link, fetch, tokens: createTokenStore({ storage }) }),
        );
      });
      const inFlight = [];
      // The model: of all logouts and all logins that have succeeded, the one asked for last.
      let latest = { asked: -1, sid: null, iat: 0 };

      async function send({ kind, tab: index, isLost }, asked) {
        const tab = tabs[index];
        const { auth, who } = tab.trpc;
        const calls = {
          login: async () => {
            const { sid } = decodeJwt(
              (await auth.login.mutate({ token: asked % 2 ? 'ann' : 'bob' })).token,
            );
            if (asked > latest.asked) latest = { asked, sid, iat: 0 };
            // Lets the link's own logout go out before the next step.
            else await who.query();
          },
          'bad login': () => auth.login.mutate({ token: 'nobody' }),
          logout: () => auth.logout.mutate(),
          call: () => who.query(),
          refresh: () => auth.refresh.mutate(),
        };
        if (kind === 'logout') latest = { asked, sid: null, iat: 0 };
        Object.assign(tab, { isSending: true, losesNext: isLost });
        inFlight.push(await tab.held.hold(calls[kind]));
      }

      async function check() {
        for (const { tokens } of tabs) {
          const token = await tokens.get();
          const { sid = null, iat = 0 } = token ? decodeJwt(token) : {};
          expect(sid).toBe(latest.sid);
          expect(iat).toBeGreaterThanOrEqual(latest.iat);
          latest.iat = iat;
        }
      }

      for (const [asked, next] of steps.entries()) {
        advance(SECOND);
        if (next.kind === 'deliver') await inFlight.splice(next.which % inFlight.length, 1)[0]?.();
        else await send(next, asked);
        await check();
      }
      while (inFlight.length > 0) {
        await inFlight.pop()();
        await check();
      }
    }

    const steps = fc.array(step, { minLength: 4, maxLength: 24, size: 'max' });
    await fc.assert(fc.asyncProperty(steps, fc.boolean(), play), { seed: 1, numRuns: 60 });
  },
);

const machineStep = fc.oneof(
  fc.record({
    kind: fc.constantFrom('login', 'login', 'logout', 'call', 'call', 'refused call'),
    tab: fc.nat(1),
  }),
  fc.record({ kind: fc.constantFrom('deliver', 'deliver', 'deliver', 'lose'), which: fc.nat(9) }),
);

test.each(['bearer', 'cookie'])(
  'in %s mode, the state machine alone keeps the session last asked for, at its newest token',
  (mode) => {
    const tokenOf = (sid, iat) => ({ name: 'in-session', text: `${sid}.${iat}`, sid, iat });

    function play(steps) {
      const tabs = [initialState(mode), initialState(mode)];
      let storage = { stored: tabs[0].stored, logins: [] };
      const inFlight = [];
      let model = { asked: -1, token: undefined };

      function read(tab) {
        tabs[tab] = transition(tabs[tab], { type: 'storage-changed', found: storage.stored }).state;
        return tabs[tab].stored;
      }

      function dispatch(tab, event) {
        read(tab);
        const outcome = transition({ ...tabs[tab], logins: storage.logins }, event);
        tabs[tab] = outcome.state;
        storage = outcome.state;
        return outcome;
      }

      /** Each gives the function that delivers its answer. */
      const requests = {
        login(tab, asked) {
          const [id, session] = [`login ${asked}`, tokenOf(`session ${asked}`, asked)];
          dispatch(tab, { type: 'login-asked', id });
          return () => {
            const { isUnwanted = false } = dispatch(tab, { type: 'login-succeeded', id, session });
            expect(isUnwanted).toBe(asked < model.asked);
            if (asked > model.asked) model = { asked, token: session };
          };
        },
        logout(tab, asked) {
          const { cancelCookiesOf } = dispatch(tab, { type: 'logout-asked', placeholder: 'none' });
          expect(cancelCookiesOf).toBe(mode === 'cookie' ? model.token?.sid : undefined);
          model = { asked, token: undefined };
          return () => {};
        },
        call(tab, now) {
          const sent = read(tab);
          const session = tokenOf(sidOf(sent), now);
          return () => {
            if (session.sid) dispatch(tab, { type: 'token-refreshed', session, sent });
            if (model.token && model.token.sid === session.sid && now > model.token.iat) {
              model.token = session;
            }
          };
        },
        'refused call'(tab) {
          const sent = read(tab);
          return () => {
            if (sent.name !== 'in-session') return;
            dispatch(tab, { type: 'token-refused', fingerprint: fingerprint(sent.text) });
            if (model.token?.text === sent.text) model.token = undefined;
          };
        },
      };

      for (const [now, { kind, tab, which }] of steps.entries()) {
        if (tab !== undefined) inFlight.push(requests[kind](tab, now));
        else if (inFlight.length > 0) {
          const [deliver] = inFlight.splice(which % inFlight.length, 1);
          if (kind === 'deliver') deliver();
        }
        for (const stored of [read(0), read(1)]) {
          expect(stored.name === 'in-session' ? stored : undefined).toEqual(model.token);
        }
      }
    }

    const steps = fc.array(machineStep, { minLength: 4, maxLength: 40, size: 'max' });
    fc.assert(fc.property(steps, play), { seed: 1, numRuns: 500 });
  },
);
