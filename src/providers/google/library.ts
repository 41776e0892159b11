import { OAuth2Client } from 'google-auth-library';
import { exportSPKI } from 'jose/key/export';
import type { SignatureCheck } from '../id-token.js';

const client = new OAuth2Client();

/** The library is handed its key: its own fetching has no timeout, and caches an error page as keys. */
export const verifySignature: SignatureCheck = async (token, key, { kid, audiences, issuers }) =>
  client.verifySignedJwtWithCertsAsync(
    token,
    { [String(kid)]: await exportSPKI(key) },
    audiences,
    issuers,
  );
