import { OAuth2Client } from 'google-auth-library';
import { exportSPKI } from 'jose/key/export';
import type { VerifySignature } from '../shared/id-token.js';

const client = new OAuth2Client();

/** We pass the key in, because the library's own fetch has no timeout and caches an error page as keys. */
export const verifyWithGoogleLibrary: VerifySignature = async (
  token,
  key,
  { kid, clientIds, issuers },
) =>
  client.verifySignedJwtWithCertsAsync(
    token,
    { [String(kid)]: await exportSPKI(key) },
    clientIds,
    issuers,
  );
