// @vitest-environment jsdom

import { setImmediate as nextTurn } from 'node:timers/promises';
import { createAsyncStoragePersister } from '@tanstack/query-async-storage-persister';
import { createSyncStoragePersister } from '@tanstack/query-sync-storage-persister';
import { MutationObserver, onlineManager, QueryClient, useQuery } from '@tanstack/react-query';
import {
  PersistQueryClientProvider,
  persistQueryClientRestore,
  persistQueryClientSave,
} from '@tanstack/react-query-persist-client';
import { afterEach, describe, expect, test } from 'vitest';
import { mapStorage } from '../../support/clients.js';
import { MODES, startDevice } from '../../support/device.jsx';

afterEach(() => onlineManager.setOnline(true));

/** Answers only after a storage that needs no turn of the event loop. */
const slow = (storage) => ({
  ...storage,
  getItem: (key) => nextTurn().then(() => storage.getItem(key)),
});

const RACES = {
  'both storages are sync': { persister: createSyncStoragePersister },
  'the token comes first': { persister: createAsyncStoragePersister, cache: slow },
  'the cache comes first': { persister: createAsyncStoragePersister, token: slow },
};

async function start(cookie, race = 'both storages are sync') {
  const { persister: createPersister, cache = (s) => s, token = (s) => s } = RACES[race];
  const device = await startDevice({ as: 'ann', cookie });
  const rendered = [];
  function Who({ trpc }) {
    const queryFn = () => trpc.who.query();
    const { data } = useQuery({ queryKey: ['who'], queryFn, staleTime: Number.POSITIVE_INFINITY });
    rendered.push(data);
    return data === undefined ? 'pending' : (data ?? 'nobody');
  }
  const persisterOn = (disk) => createPersister({ storage: cache(disk), throttleTime: 0 });

  /** Loads a page on a copy of `saved`, so that the page before cannot write to it any more. */
  function load(saved, props) {
    const disk = mapStorage(new Map(saved?.entries));
    const tokens = device.newTokens(token(device.storage));
    const { trpc } = device.open(tokens);
    const queryClient = new QueryClient();
    queryClient.setMutationDefaults(['write'], { mutationFn: () => trpc.write.mutate() });
    const persistOptions = { persister: persisterOn(disk) };
    const onSuccess = () => void queryClient.resumePausedMutations();
    const Root = (given) => (
      <PersistQueryClientProvider {...given} {...{ persistOptions, onSuccess }} />
    );
    rendered.length = 0;
    device.takeCalls();
    const children = <Who trpc={trpc} />;
    const page = device.load({ trpc, tokens, queryClient, Root, children, props });
    const saves = (text) => expect.poll(() => [...disk.entries.values()].join()).toContain(text);
    return Object.assign(page, { disk, saves });
  }

  const first = load();
  await first.status('authenticated');
  await first.saves('"data":"ann"');
  const snapshot = () => mapStorage(new Map(first.disk.entries));
  return { ...device, rendered, load, first, snapshot, persisterOn, Who, loadBare: device.load };
}

describe.each(MODES)('in %s mode', (_, cookie) => {
  describe.each(Object.keys(RACES))('when %s', (race) => {
    test('the same user gets the cache back, with no request for it', async () => {
      const site = await start(cookie, race);
      const page = site.load(site.snapshot());
      await page.text('ann');
      await page.status('authenticated');
      expect(site.takeCalls()).not.toContain('who');
    });

    test('a page load right after a logout, or after the next login, shows none of it', async () => {
      const site = await start(cookie, race);
      const anns = site.snapshot();
      await site.first.auth.logout();
      await site.load(anns).text('nobody');
      expect(site.rendered).not.toContain('ann');

      await site.login('bob');
      const page = site.load(anns);
      await page.text('bob');
      await page.saves('"data":"bob"');
      expect(site.rendered).not.toContain('ann');
    });

    test('a mutation that waited for the network is sent for its user, and for no other', async () => {
      const site = await start(cookie, race);
      onlineManager.setOnline(false);
      void new MutationObserver(site.first.queryClient, { mutationKey: ['write'] }).mutate();
      await site.first.saves('"isPaused":true');
      const anns = site.snapshot();
      site.first.queryClient.unmount();
      onlineManager.setOnline(true);

      await site.login('bob');
      const bobs = site.load(anns);
      await bobs.text('bob');
      expect(bobs.queryClient.getMutationCache().getAll()).toEqual([]);
      expect(site.app.counts.writes).toBe(0);

      await site.login('ann');
      site.load(anns);
      await expect.poll(() => site.app.counts.writes).toBe(1);
    });
  });

  test('the same user gets the cache back with no network', async () => {
    const site = await start(cookie);
    site.goOffline();
    await site.load(site.snapshot()).text('ann');
  });

  test('a cache that does not say whose it is shows to no one', async () => {
    const site = await start(cookie);
    const [disk, queryClient] = [mapStorage(), new QueryClient()];
    queryClient.setQueryData(['who'], 'somebody');
    await persistQueryClientSave({ queryClient, persister: site.persisterOn(disk) });
    await expect.poll(() => disk.entries.size).toBe(1);
    await site.load(disk).text('ann');
    expect(site.rendered).not.toContain('somebody');
  });

  test.each(['ann', 'bob'])('a restore that ends before React starts suits %s', async (name) => {
    const site = await start(cookie);
    const queryClient = new QueryClient();
    await persistQueryClientRestore({ queryClient, persister: site.persisterOn(site.snapshot()) });
    await site.login(name);
    site.rendered.length = 0;
    const children = ({ trpc }) => <site.Who trpc={trpc} />;
    await site.loadBare({ queryClient, children }).text(name);
    expect(new Set(site.rendered)).toEqual(new Set([undefined, name]));
  });
});

test('cookies that changed behind the back of the storage decide whose cache it is', async () => {
  const site = await start(true);
  const [anns, marker] = [site.snapshot(), new Map(site.storage.entries)];
  await site.login('bob');
  for (const [key, value] of marker) site.storage.setItem(key, value);
  await site.load(anns).text('bob');
  expect(site.rendered).not.toContain('ann');
});
