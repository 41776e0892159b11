import type { CryptoKey, JWK } from 'jose';
import * as base64url from 'jose/base64url';
import { importJWK } from 'jose/key/import';
import { checkOption, readEnv, tidy } from '../config/environment.js';
import type { AuthOptions } from '../options.js';
import { ConfigError } from './errors.js';

/** One key with the one algorithm that it may be used with. */
export interface SessionKey {
  alg: 'HS256' | 'ES256' | 'EdDSA';
  kid?: string;
  /** The bytes of an HS256 key, for runtimes with a synchronous HMAC. */
  secret?: Uint8Array;
  /** The secret, or the private part of the key, as the app gave it. */
  privateText: string | undefined;
  publicJwk?: JWK;
  forSigning(): Promise<CryptoKey | Uint8Array>;
  forVerifying(): Promise<CryptoKey | Uint8Array>;
}

const MAKE_A_SECRET = `Make one with: node -p "crypto.randomBytes(32).toString('hex')"`;

/** Gives the keys: the first signs and all verify. Public keys alone leave the signing to the secret. */
export function loadKeys({
  secret,
  keys,
}: Pick<AuthOptions, 'secret' | 'keys'>): () => SessionKey[] {
  if (keys === undefined) return checkOption('secret', secret, fromSecrets);
  const givenSecrets =
    secret === undefined ? undefined : checkOption('secret', secret, fromSecrets);
  const checked = checkOption('keys', keys, (jwks) => {
    const pairs = fromJwks(jwks);
    const canSign = pairs[0]?.privateText !== undefined;
    const hasSecret = givenSecrets || readEnv('ESSENTIALS_JWT_SECRET');
    if (canSign || (hasSecret && pairs.every((key) => key.privateText === undefined))) {
      return { pairs, canSign };
    }
    throw new ConfigError(
      'The first of `keys` must be private (it has `d`), unless all are public and a `secret` signs.',
    );
  });
  return once(() => {
    const { pairs, canSign } = checked();
    if (canSign) return [...pairs, ...(givenSecrets?.() ?? [])];
    return [...(givenSecrets?.() ?? fromSecrets(undefined)), ...pairs];
  });
}

function fromSecrets(given: string | readonly string[] | undefined): SessionKey[] {
  const secrets = [given ?? readEnv('ESSENTIALS_JWT_SECRET') ?? []].flat();
  if (secrets.length === 0) {
    throw new ConfigError(
      `There is no \`secret\`. Set the variable that you pass as \`secret\`, or ESSENTIALS_JWT_SECRET, to at least 32 bytes. ${MAKE_A_SECRET}`,
    );
  }
  return secrets.map((text) => {
    // Tidied however it came, since a secret that is passed in is from the environment too.
    const privateText = typeof text === 'string' ? tidy(text) : '';
    const secret = new TextEncoder().encode(privateText);
    if (secret.length < 32) {
      throw new ConfigError(
        `Each \`secret\` (or ESSENTIALS_JWT_SECRET) must be a string of at least 32 bytes. ${MAKE_A_SECRET}`,
      );
    }
    const imported = once(() =>
      crypto.subtle.importKey('raw', secret, { name: 'HMAC', hash: 'SHA-256' }, false, [
        'sign',
        'verify',
      ]),
    );
    return { alg: 'HS256', secret, privateText, forSigning: imported, forVerifying: imported };
  });
}

function fromJwks(jwks: readonly JWK[] | undefined): SessionKey[] {
  if (!Array.isArray(jwks) || jwks.length === 0) {
    throw new ConfigError('`keys` must be a list of JWKs, of which the first is private.');
  }
  return jwks.map(({ kty, crv, x, y, d, kid }: JWK, index) => {
    const isEc = kty === 'EC' && crv === 'P-256' && isKeyPart(y);
    if (!(isEc || (kty === 'OKP' && crv === 'Ed25519')) || !isKeyPart(x)) {
      throw new ConfigError(`\`keys[${index}]\` must be a P-256 (ES256) or Ed25519 (EdDSA) JWK.`);
    }
    if (typeof kid !== 'string' || !kid || jwks.findIndex((key) => key.kid === kid) !== index) {
      throw new ConfigError(`\`keys[${index}]\` needs a \`kid\` that no other key has.`);
    }
    if (index === 0 && d !== undefined && !isKeyPart(d)) {
      throw new ConfigError(
        '`keys[0]` has a private part `d` that is not valid. Generate it anew.',
      );
    }
    const alg = isEc ? 'ES256' : 'EdDSA';
    // Built from named members, so that nothing private can slip into the published set.
    const publicJwk = { kty, crv, x, ...(isEc && { y }), kid, alg, use: 'sig' };
    const load = (jwk: JWK) =>
      once(() =>
        importJWK(jwk, alg).catch(() => {
          throw new ConfigError(`\`keys[${index}]\` is not a valid key. Generate it anew.`);
        }),
      );
    return {
      alg,
      kid,
      privateText: d,
      publicJwk,
      forSigning: load({ ...publicJwk, d }),
      forVerifying: load(publicJwk),
    };
  });
}

function isKeyPart(value: string | undefined): boolean {
  return /^[\w-]{43}$/.test(value ?? '') && base64url.decode(value ?? '').length === 32;
}

function once<T>(make: () => T): () => T {
  let value: T | undefined;
  return () => {
    value ??= make();
    return value;
  };
}
