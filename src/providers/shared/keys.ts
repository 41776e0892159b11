// Fetches and caches the public keys that a provider signs its ID tokens with. jose's remote key set is
// not used, because it fails once its cache is stale, and then asks again for every token.

import type { CryptoKey } from 'jose';
import { importJWK, importSPKI, importX509 } from 'jose/key/import';
import { isObject, type Json, textOf } from '../../json.js';
import { cacheDocument } from './cache.js';
import { fetchJson, type NetworkOptions, outageError } from './fetch-json.js';
import { optionalUrlSetting, type Setting } from './settings.js';

export interface ProviderKey {
  kid: string | null;
  /** The only issuer that may use the key. Only Microsoft publishes this. */
  issuer: string | null;
  /** The key, imported once for each algorithm that it can be used with. */
  byAlgorithm: Map<string, CryptoKey>;
}

/**
 * Returns the keys with this ID, or all keys for a token that has no `kid`. Throws if the provider
 * cannot be reached. The issuer has already been checked.
 */
export type FindKeys = (kid: string | undefined, issuer: string) => Promise<ProviderKey[]>;

/** For a provider whose keys are at a known URL, which the `jwksUrl` option replaces. */
export function keysAtUrl(
  options: NetworkOptions & { jwksUrl?: Setting },
  defaultUrl: (issuer: string) => string,
): FindKeys {
  const jwksUrl = optionalUrlSetting('jwksUrl', options.jwksUrl, options);
  // This stays small, since a token can only choose among the provider's own issuers.
  const caches = new Map<string, FindKeys>();
  return (kid, issuer) => {
    const url = jwksUrl() ?? defaultUrl(issuer);
    const findKeys = caches.get(url) ?? cacheKeys(() => fetchKeys(url, options));
    caches.set(url, findKeys);
    return findKeys(kid, issuer);
  };
}

/** An unknown `kid` fetches the keys again: OpenID Connect Core, section 10.1.1. */
export function cacheKeys(fetchAll: () => Promise<ProviderKey[]>): FindKeys {
  const cached = cacheDocument(fetchAll);
  return async (kid) => {
    const isWanted = (key: ProviderKey) => !kid || key.kid === kid;
    const keys = await cached((known) => known.some(isWanted));
    return keys?.filter(isWanted) ?? [];
  };
}

/** Reads a JWK Set (RFC 7517, section 5), or Google's older format: PEM certificates by key ID. */
export async function fetchKeys(
  url: string,
  network: NetworkOptions,
  algorithms = ['RS256'],
): Promise<ProviderKey[]> {
  const json = await fetchJson(url, network);
  const body = isObject(json) ? json : {};
  const entries: Json[] = Array.isArray(body.keys)
    ? body.keys.filter(isObject)
    : Object.entries(body).map(([kid, pem]) => ({ kid, pem }));
  const keys = await Promise.all(entries.map((entry) => importProviderKey(entry, algorithms)));
  const usable = keys.filter(({ byAlgorithm }) => byAlgorithm.size > 0);
  if (usable.length === 0) throw outageError(url, 'sent no usable signing key');
  return usable;
}

async function importProviderKey(entry: Json, algorithms: string[]): Promise<ProviderKey> {
  // Only the members of a public key are read, so that no secret or private key is imported.
  const [pem, kty, crv, n, e, x, y] = ['pem', 'kty', 'crv', 'n', 'e', 'x', 'y'].map(
    (member) => textOf(entry[member]) ?? undefined,
  );
  const importFor = (alg: string) =>
    pem
      ? (pem.includes('BEGIN CERTIFICATE') ? importX509 : importSPKI)(pem, alg)
      : importJWK({ kty, crv, n, e, x, y }, alg);
  const byAlgorithm = new Map<string, CryptoKey>();
  for (const alg of algorithms) {
    // RFC 7517, sections 4.2 and 4.4: a key may declare its use and its algorithm.
    if ((entry.use ?? 'sig') !== 'sig' || (entry.alg ?? alg) !== alg) continue;
    const key = await importFor(alg).catch(() => null);
    if (key && !(key instanceof Uint8Array) && !isWeakKey(key)) byAlgorithm.set(alg, key);
  }
  return { kid: textOf(entry.kid), issuer: textOf(entry.issuer), byAlgorithm };
}

/** RFC 7518, section 3.3: an RSA key must have at least 2048 bits. */
const isWeakKey = ({ algorithm }: CryptoKey): boolean =>
  'modulusLength' in algorithm && Number(algorithm.modulusLength) < 2048;
