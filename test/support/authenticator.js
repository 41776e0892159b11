// A passkey authenticator in software, behind `navigator.credentials`. The browser suite uses Chromium's.
import { createHash, createPrivateKey, generateKeyPairSync, randomBytes, sign } from 'node:crypto';
import { isoCBOR } from '@simplewebauthn/server/helpers';
import { onTestFinished, vi } from 'vitest';

export const RP = { rpId: 'example.com', origins: ['https://example.com'] };

const FLAGS = { present: 0x01, verified: 0x04, hasCredential: 0x40 };
const sha256 = (bytes) => createHash('sha256').update(bytes).digest();
const text = (bytes) => Buffer.from(bytes).toString('base64url');
const bytes = (base64url) => new Uint8Array(Buffer.from(base64url, 'base64url'));

/** `twist` changes what it sends next. `keys` are the passkeys that it has, of which it uses the last. */
export function plugInAuthenticator(keys = []) {
  const device = { keys, twist: {}, asked: [] };

  function answer(type, { challenge }, rpId, moreFlags = 0) {
    const { twist } = device;
    device.twist = {};
    if (twist.error) throw new DOMException('No.', twist.error);
    const clientData = {
      type,
      challenge: text(challenge),
      origin: RP.origins[0],
      ...twist.clientData,
    };
    const flags = FLAGS.present | (twist.isUnverified ? 0 : FLAGS.verified) | moreFlags;
    const start = Buffer.concat([
      sha256(twist.rpId ?? rpId),
      Buffer.from([flags, 0, 0, 0, twist.counter ?? 0]),
    ]);
    return { twist, start, clientDataJSON: Buffer.from(JSON.stringify(clientData)) };
  }

  async function create({ publicKey }) {
    device.asked.push(publicKey);
    const { twist, start, clientDataJSON } = answer(
      'webauthn.create',
      publicKey,
      publicKey.rp.id,
      FLAGS.hasCredential,
    );
    const jwk = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({
      format: 'jwk',
    });
    const id = twist.id ? bytes(twist.id) : randomBytes(twist.idBytes ?? 16);
    const cose = isoCBOR.encode(
      new Map([
        [1, 2],
        [3, -7],
        [-1, 1],
        [-2, bytes(jwk.x)],
        [-3, bytes(jwk.y)],
      ]),
    );
    const length = Buffer.from([id.length >> 8, id.length & 255]);
    const authData = new Uint8Array(Buffer.concat([start, Buffer.alloc(16), length, id, cose]));
    const attestation = { fmt: 'none', attStmt: new Map(), authData, ...twist.attestation };
    keys.push({ id: text(id), userHandle: text(publicKey.user.id), jwk });
    const attestationObject = isoCBOR.encode(new Map(Object.entries(attestation)));
    return { id: text(id), type: 'public-key', response: { clientDataJSON, attestationObject } };
  }

  async function get({ publicKey, mediation, signal }) {
    device.asked.push({ ...publicKey, mediation });
    if (mediation === 'conditional') {
      await new Promise((resolve, reject) => {
        device.pickInAutofill = resolve;
        signal.addEventListener('abort', () => reject(signal.reason));
        if (signal.aborted) reject(signal.reason);
      });
    }
    const { twist, start, clientDataJSON } = answer('webauthn.get', publicKey, publicKey.rpId);
    const { id, userHandle, jwk } = { ...keys.at(-1), ...twist.key };
    const key = createPrivateKey({ key: jwk, format: 'jwk' });
    const signature = sign('sha256', Buffer.concat([start, sha256(clientDataJSON)]), key);
    const response = {
      clientDataJSON,
      authenticatorData: start,
      signature,
      userHandle: userHandle && bytes(userHandle),
    };
    return { id, type: 'public-key', response };
  }

  vi.stubGlobal('navigator', { credentials: { create, get } });
  vi.stubGlobal(
    'PublicKeyCredential',
    Object.assign(() => {}, { isConditionalMediationAvailable: async () => true }),
  );
  onTestFinished(() => vi.unstubAllGlobals());
  return device;
}
