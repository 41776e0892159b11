import { SignJWT } from 'jose/jwt/sign';
import { importPKCS8 } from 'jose/key/import';
import { ConfigError } from '../../core/errors.js';
import type { CodeFlow } from '../../core/types.js';
import { isObject, type Json } from '../../json.js';
import { profileOf } from '../profile.js';
import { openIdFlow } from './openid.js';
import type { Client } from './options.js';

const APPLE = 'https://appleid.apple.com';

/** The key that Apple gives as a .p8 file, with the IDs that go with it. */
export interface AppleKey {
  teamId(): string;
  keyId(): string;
  privateKey(): string;
}

export function appleFlow(client: Client, issuers: string[]): CodeFlow {
  return openIdFlow(client, {
    server: () => ({
      authorizationUrl: `${APPLE}/auth/authorize`,
      tokenUrl: `${APPLE}/auth/token`,
      clientAuth: 'post',
      isIssuer: (iss) => issuers.includes(iss),
    }),
    scopes: ['name', 'email'],
    // Apple gives a name or an address in no other way.
    params: { response_mode: 'form_post' },
    async complete(person, { answer }) {
      const { firstName: given_name, lastName: family_name } = nameIn(answer.user);
      const { firstName, lastName } = profileOf({ given_name, family_name }, false);
      return { person: { ...person, firstName, lastName } };
    },
  });
}

/** It comes at the first sign-in only, and unsigned. So the address beside it is never read. */
function nameIn(user = '{}'): Json {
  try {
    const parsed: unknown = JSON.parse(user);
    return isObject(parsed) && isObject(parsed.name) ? parsed.name : {};
  } catch {
    return {};
  }
}

/** Apple's client secret is a JWT. One that is made for each exchange never runs out in production. */
export async function mintAppleSecret(key: AppleKey, clientId: string): Promise<string> {
  // An environment variable often holds the file on one line, with `\n` for its line ends.
  const pem = key.privateKey().replace(/\\[rn]/g, '\n');
  const privateKey = await importPKCS8(pem, 'ES256').catch(() => {
    throw new ConfigError(
      "appleVerifier's `privateKey` is no P-256 key. Pass the .p8 file's text.",
    );
  });
  return new SignJWT()
    .setProtectedHeader({ alg: 'ES256', kid: key.keyId() })
    .setIssuer(key.teamId())
    .setSubject(clientId)
    .setAudience(APPLE)
    .setIssuedAt()
    .setExpirationTime('5m')
    .sign(privateKey);
}
