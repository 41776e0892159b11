import type { CryptoKey } from 'jose';
import { importJWK, importSPKI, importX509 } from 'jose/key/import';
import { isObject, type Json, textOf } from '../json.js';
import { cachePublished } from './cache.js';
import { discover } from './discovery.js';
import { fetchJson, type NetworkOptions, outage } from './fetch-json.js';

export interface ProviderKey {
  kid: string | null;
  /** The one issuer that may use the key. Only Microsoft publishes it. */
  issuer: string | null;
  /** The key, imported for each algorithm that it can serve. */
  byAlgorithm: Map<string, CryptoKey>;
}

/** Gives the keys with this ID, or all for a token that names none. Throws if it cannot tell. */
export type KeySource = (kid: string | undefined) => Promise<ProviderKey[]>;

export function cacheKeys(load: () => Promise<ProviderKey[]>): KeySource {
  const cached = cachePublished(load);
  return async (kid) => {
    const isWanted = (key: ProviderKey) => !kid || key.kid === kid;
    const keys = await cached((known) => known.some(isWanted));
    return keys?.filter(isWanted) ?? [];
  };
}

/** Reads a JWK set, or Google's older form: an object of PEM certificates by key ID. */
export async function fetchKeys(
  url: string,
  network: NetworkOptions,
  algorithms = ['RS256'],
): Promise<ProviderKey[]> {
  const reply = await fetchJson(url, network);
  const body = isObject(reply) ? reply : {};
  const listed: Json[] = Array.isArray(body.keys)
    ? body.keys.filter(isObject)
    : Object.entries(body).map(([kid, pem]) => ({ kid, pem }));
  const imported = await Promise.all(listed.map((entry) => importKey(entry, algorithms)));
  const usable = imported.filter(({ byAlgorithm }) => byAlgorithm.size > 0);
  if (usable.length === 0) throw outage(url, 'sent no usable signing key');
  return usable;
}

async function importKey(entry: Json, algorithms: string[]): Promise<ProviderKey> {
  const [pem, kty, crv, n, e, x, y] = ['pem', 'kty', 'crv', 'n', 'e', 'x', 'y'].map(
    (member) => textOf(entry[member]) ?? undefined,
  );
  const importFor = (alg: string) =>
    pem
      ? (pem.includes('BEGIN CERTIFICATE') ? importX509 : importSPKI)(pem, alg)
      : importJWK({ kty, crv, n, e, x, y }, alg);
  const byAlgorithm = new Map<string, CryptoKey>();
  for (const alg of algorithms) {
    if ((entry.alg ?? alg) !== alg || (entry.use ?? 'sig') !== 'sig') continue;
    const key = await importFor(alg).catch(() => null);
    if (key && !(key instanceof Uint8Array) && !isWeak(key)) byAlgorithm.set(alg, key);
  }
  return { kid: textOf(entry.kid), issuer: textOf(entry.issuer), byAlgorithm };
}

const isWeak = ({ algorithm }: CryptoKey): boolean =>
  'modulusLength' in algorithm && Number(algorithm.modulusLength) < 2048;

/** Finds the keys through the issuer's discovery document, which is read again after a failure. */
export function discoverKeys(
  issuer: () => string,
  network: NetworkOptions,
  algorithms: string[],
): () => Promise<ProviderKey[]> {
  let remembered: string | undefined;

  async function findUrl(): Promise<string> {
    const { urlOf } = await discover(issuer(), network);
    return urlOf('jwks_uri', 'its keys', '. Set `jwksUrl`');
  }

  return async () => {
    const jwksUrl = remembered ?? (await findUrl());
    remembered = undefined;
    const keys = await fetchKeys(jwksUrl, network, algorithms);
    remembered = jwksUrl;
    return keys;
  };
}
