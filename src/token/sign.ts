import * as base64url from 'jose/base64url';
import { CompactSign } from 'jose/jws/compact/sign';
import type { SessionKey } from '../core/keys.js';
import type { Awaitable } from '../core/types.js';

/** The `typ` header, so that no other JWT under the same key passes as a session. */
export const TOKEN_TYPE = 'essentials+jwt';

/** Looked up, not imported, so that bundles for edge runtimes hold no `node:` import. */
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

const utf8 = (text: string): Uint8Array => new TextEncoder().encode(text);

export interface Signer {
  sign(payload: string): Awaitable<string>;
  /** The length of the token that `sign` makes of this payload. */
  measure(payload: string): number;
}

/** Signs synchronously where the runtime has Node's crypto, which costs far less than WebCrypto's thread pool. */
export function createSigner(key: SessionKey): Signer {
  const { alg, kid, secret, forSigning } = key;
  const header = { alg, typ: TOKEN_TYPE, kid };
  const encodedHeader = base64url.encode(JSON.stringify(header));
  const signatureLength = secret ? 43 : 86;
  const byteLength = (text: string) => NodeBuffer?.byteLength(text) ?? utf8(text).length;
  const measure = (payload: string) =>
    encodedHeader.length + Math.ceil((byteLength(payload) * 4) / 3) + signatureLength + 2;

  const signNow = synchronousSignature(key);
  if (signNow && NodeBuffer) {
    return {
      measure,
      sign(payload) {
        const signed = `${encodedHeader}.${NodeBuffer.from(payload).toString('base64url')}`;
        return `${signed}.${signNow(signed)}`;
      },
    };
  }
  return {
    measure,
    sign: async (payload) =>
      new CompactSign(utf8(payload)).setProtectedHeader(header).sign(await forSigning()),
  };
}

function synchronousSignature({
  alg,
  secret,
  publicJwk,
  privateText,
}: SessionKey): ((text: string) => string) | undefined {
  if (!nodeCrypto || !NodeBuffer) return undefined;
  if (secret) {
    const key = nodeCrypto.createSecretKey(secret);
    return (text) => nodeCrypto.createHmac('sha256', key).update(text).digest('base64url');
  }
  try {
    const jwk = { ...publicJwk, d: privateText };
    const key = nodeCrypto.createPrivateKey({ key: jwk, format: 'jwk' });
    const digest = alg === 'ES256' ? 'sha256' : null;
    const options = { key, dsaEncoding: 'ieee-p1363' } as const;
    const signature = (text: string) =>
      nodeCrypto.sign(digest, NodeBuffer.from(text), options).toString('base64url');
    // Other runtimes have this module only in part. A JWS signature is 64 bytes with either algorithm.
    return signature('').length === 86 ? signature : undefined;
  } catch {
    // jose signs instead, or says what is wrong with the key.
    return undefined;
  }
}
