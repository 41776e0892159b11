// The secret that signs session tokens. `features/key-pairs` supplies asymmetric keys in its place.

import type { CryptoKey } from 'jose';
import * as base64url from 'jose/base64url';
import { CompactSign } from 'jose/jws/compact/sign';
import { assertConfig } from './errors.js';
import { type CoreOptions, checkOption, once, readEnv, trimSetting } from './options.js';
import type { Awaitable } from './types.js';

/** The `typ` header, so that no other JWT under the same key passes as a session (RFC 8725, section 3.11). */
export const TOKEN_TYPE = 'essentials+jwt';

/** One key, with the one algorithm that it may be used with (RFC 8725, section 3.1). */
export interface SessionKey {
  alg: 'HS256' | 'ES256' | 'EdDSA';
  kid?: string;
  /** The secret, or the private part of the key, as the app passed it. A public key has none. */
  privateText: string | undefined;
  /** Computes a signature with Node's crypto, which costs far less than WebCrypto's thread pool. */
  signSync: ((text: string) => string) | undefined;
  signingKey(): Promise<CryptoKey | Uint8Array>;
  verifyingKey(): Promise<CryptoKey | Uint8Array>;
}

/** Returns the keys, which may be read at their first use. The first signs, and all verify. */
export type KeyList = () => SessionKey[];

/** Looked up, not imported, so that a bundle for an edge runtime contains no `node:` import. */
function findNodeModules() {
  try {
    return {
      nodeCrypto: globalThis.process.getBuiltinModule('node:crypto'),
      NodeBuffer: globalThis.process.getBuiltinModule('node:buffer')?.Buffer,
    };
  } catch {
    // There is no such function, or it throws, as on the edge runtime of Next.js.
    return {};
  }
}

const { nodeCrypto, NodeBuffer } = findNodeModules();

export { nodeCrypto };

const utf8 = (text: string): Uint8Array<ArrayBuffer> => new TextEncoder().encode(text);

export const MAKE_A_SECRET = `Make one with: node -p "crypto.randomBytes(32).toString('hex')"`;

export function loadSecrets({ secret }: Pick<CoreOptions, 'secret'>): KeyList {
  return checkOption('secret', secret, (given) => {
    const secrets = [given ?? readEnv('ESSENTIALS_JWT_SECRET') ?? []].flat();
    assertConfig(
      secrets.length > 0,
      `There is no \`secret\`. Set the variable that you pass as \`secret\`, or ESSENTIALS_JWT_SECRET, to at least 32 bytes. ${MAKE_A_SECRET}`,
    );
    return secrets.map(keyOfSecret);
  });
}

function keyOfSecret(secret: string): SessionKey {
  // A secret that is passed as an option usually comes from the environment too.
  const privateText = typeof secret === 'string' ? trimSetting(secret) : '';
  const bytes = utf8(privateText);
  // RFC 7518, section 3.2: the key must be at least as long as the hash.
  assertConfig(
    bytes.length >= 32,
    `Each \`secret\` (or ESSENTIALS_JWT_SECRET) must be a string of at least 32 bytes. ${MAKE_A_SECRET}`,
  );
  const hmac = { name: 'HMAC', hash: 'SHA-256' };
  const key = once(() => crypto.subtle.importKey('raw', bytes, hmac, false, ['sign', 'verify']));
  return {
    alg: 'HS256',
    privateText,
    signSync: nodeHmac(bytes),
    signingKey: key,
    verifyingKey: key,
  };
}

function nodeHmac(secret: Uint8Array): SessionKey['signSync'] {
  if (!nodeCrypto) return undefined;
  const key = nodeCrypto.createSecretKey(secret);
  return (text) => nodeCrypto.createHmac('sha256', key).update(text).digest('base64url');
}

export interface Signer {
  /** Makes a JWT of a payload, given as JSON. */
  sign(payload: string): Awaitable<string>;
  /** The length of the JWT that `sign` would make. */
  measure(payload: string): number;
}

export function createSigner({ alg, kid, signSync, signingKey }: SessionKey): Signer {
  const header = { alg, typ: TOKEN_TYPE, kid };
  const encodedHeader = base64url.encode(JSON.stringify(header));
  const signatureLength = alg === 'HS256' ? 43 : 86;
  return {
    sign(payload) {
      if (signSync && NodeBuffer) {
        // The compact serialization of RFC 7515, section 7.1.
        const signed = `${encodedHeader}.${NodeBuffer.from(payload).toString('base64url')}`;
        return `${signed}.${signSync(signed)}`;
      }
      const jws = new CompactSign(utf8(payload)).setProtectedHeader(header);
      return signingKey().then((key) => jws.sign(key));
    },
    measure(payload) {
      const bytes = NodeBuffer?.byteLength(payload) ?? utf8(payload).length;
      return encodedHeader.length + Math.ceil((bytes * 4) / 3) + signatureLength + '..'.length;
    },
  };
}
