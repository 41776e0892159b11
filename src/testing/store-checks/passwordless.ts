import type { ChallengeStore } from '../../common/challenges.js';
import { sha256Hex } from '../../common/sha256.js';
import type { PasskeyStore, StoredPasskey } from '../../features/passkeys/types.js';
import { idsOf } from '../../stores/shared/table.js';
import { type Checks, isSameSet, must, runConcurrently } from './check.js';

const newKey = () => sha256Hex(crypto.randomUUID());
const soon = () => Date.now() + 60_000;

export const CHALLENGE_CHECKS: Checks<ChallengeStore> = {
  async 'Calls at once take no more than the limit'(challenges) {
    for (const limit of [1, 3]) {
      const key = await newKey();
      const taken = await runConcurrently(8, () => challenges.take(key, limit, soon()));
      const count = taken.filter(Boolean).length;
      must(count === limit, `${count} got through a limit of ${limit}`);
    }
  },

  async 'A counter that has expired starts again, once'(challenges) {
    const key = await newKey();
    await challenges.take(key, 1, Date.now() - 1);
    const taken = await runConcurrently(4, () => challenges.take(key, 1, soon()));
    must(taken.filter(Boolean).length === 1, 'not exactly one call got it');
  },

  async '`giveBack` lowers a counter, but not below 0'(challenges) {
    const key = await newKey();
    await challenges.giveBack(key);
    await challenges.take(key, 1, soon());
    await runConcurrently(2, () => challenges.giveBack(key));
    must(await challenges.take(key, 1, soon()), 'it could not be taken again');
    must(!(await challenges.take(key, 1, soon())), 'it could be taken twice');
  },
};

/** With the longest ID and the highest counter that WebAuthn allows. */
async function newPasskey(userId: string): Promise<StoredPasskey> {
  const credential = {
    id: 'A'.repeat(1364),
    publicKey: 'B'.repeat(800),
    userHandle: 'handle',
    transports: ['usb'],
    isBackupEligible: true,
    isBackedUp: false,
  };
  const now = Date.now();
  return {
    id: await newKey(),
    userId,
    name: 'Key',
    credential,
    counter: 2 ** 32 - 2,
    createdAt: now,
    lastUsedAt: now,
  };
}

/** A JSON column may return the members in another order. */
const textOf = (passkey: StoredPasskey | null) =>
  JSON.stringify(passkey, Object.keys({ ...passkey, ...passkey?.credential }).sort());

export const PASSKEY_CHECKS: Checks<PasskeyStore> = {
  async 'A passkey is created once, and comes back whole'(passkeys, { newUserId }) {
    const passkey = await newPasskey(await newUserId());
    const created = await runConcurrently(2, () => passkeys.create(passkey));
    must(created.filter(Boolean).length === 1, 'of two calls at once, not exactly one gave true');
    must(
      !(await passkeys.create({ ...passkey, userId: await newUserId() })),
      'another user took its ID',
    );
    must(textOf(await passkeys.find(passkey.id)) === textOf(passkey), '`find` gave something else');
    must(!(await passkeys.find(await newKey())), '`find` gave one for an unknown ID');
    await passkeys.remove(passkey.userId, passkey.id);
  },

  async "A passkey's counter never goes back"(passkeys, { newUserId }) {
    const passkey = await newPasskey(await newUserId());
    await passkeys.create(passkey);
    const higher = passkey.counter + 1;
    for (const counter of [higher, 7])
      await passkeys.recordUse(passkey.id, { ...passkey, counter });
    must((await passkeys.find(passkey.id))?.counter === higher, 'it is not the highest');
    await passkeys.remove(passkey.userId, passkey.id);
  },

  async 'Only its user lists and removes a passkey'(passkeys, { newUserId }) {
    const [passkey, stranger] = [await newPasskey(await newUserId()), await newUserId()];
    await passkeys.create(passkey);
    await passkeys.remove(stranger, passkey.id);
    must((await passkeys.list(stranger)).length === 0, 'another user lists it');
    must(
      isSameSet(idsOf(await passkeys.list(passkey.userId)), [passkey.id]),
      'its user does not list it',
    );
    await passkeys.remove(passkey.userId, passkey.id);
    await passkeys.recordUse(passkey.id, passkey);
    must(!(await passkeys.find(passkey.id)), 'it is still there after `remove`');
  },
};
