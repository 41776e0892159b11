// Calls the browser's WebAuthn API with the JSON that the server sends and expects. It needs no library,
// so that `usePasskeys` adds no dependency to `trpc-essentials/react`.

import { SignInError } from '../redirect/error.js';

export interface CreationJson
  extends Omit<PublicKeyCredentialCreationOptions, 'challenge' | 'user' | 'excludeCredentials'> {
  challenge: string;
  user: { id: string; name: string; displayName: string };
  excludeCredentials: { id: string; type: 'public-key' }[];
}

export interface RequestJson
  extends Pick<PublicKeyCredentialRequestOptions, 'rpId' | 'userVerification'> {
  challenge: string;
}

const toBytes = (base64url: string) =>
  Uint8Array.from(atob(base64url.replace(/-/g, '+').replace(/_/g, '/')), (character) =>
    character.charCodeAt(0),
  );

const toText = (bytes: ArrayBuffer) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes)))
    .replace(/\+/g, '-')
    .replace(/\//g, '_')
    .replace(/=/g, '');

export const isSupported = (): boolean => typeof globalThis.PublicKeyCredential === 'function';

export async function assertSupported({ autofill = false } = {}): Promise<void> {
  if (
    isSupported() &&
    (!autofill || (await PublicKeyCredential.isConditionalMediationAvailable?.()))
  )
    return;
  const what = autofill ? 'offer passkeys in its autofill' : 'use passkeys on this page';
  throw new SignInError('NOT_IMPLEMENTED', `This browser cannot ${what}.`);
}

export const cancelled = (cause?: unknown): SignInError =>
  new SignInError('ACCESS_DENIED', 'The passkey prompt was cancelled.', { cause });

/** Turns the browser's exception into words for the user. */
function explain(cause: unknown): never {
  const name = cause instanceof Error || cause instanceof DOMException ? cause.name : '';
  if (name === 'NotAllowedError' || name === 'AbortError') throw cancelled(cause);
  if (name === 'InvalidStateError') {
    throw new SignInError('CONFLICT', 'This device has a passkey for your account already.', {
      cause,
    });
  }
  if (name === 'SecurityError') {
    const message = `Passkeys do not work at ${location.hostname}, which is not on the server's \`rpId\`.`;
    throw new SignInError('BAD_REQUEST', message, { cause });
  }
  throw new SignInError('NOT_IMPLEMENTED', 'This device cannot use a passkey here.', { cause });
}

function jsonOf(credential: Credential | null, responseOf: (response: never) => object): object {
  if (!credential) throw cancelled();
  // The casts are safe: a request with `publicKey` gets such a credential, with the response of its kind.
  const { id, type, response } = credential as PublicKeyCredential;
  const clientDataJSON = toText(response.clientDataJSON);
  return { id, rawId: id, type, response: { clientDataJSON, ...responseOf(response as never) } };
}

export async function createCredential(json: CreationJson, signal: AbortSignal): Promise<object> {
  const publicKey = {
    ...json,
    challenge: toBytes(json.challenge),
    user: { ...json.user, id: toBytes(json.user.id) },
    excludeCredentials: json.excludeCredentials.map(({ id, type }) => ({ id: toBytes(id), type })),
  };
  const credential = await navigator.credentials.create({ publicKey, signal }).catch(explain);
  return jsonOf(credential, (response: AuthenticatorAttestationResponse) => ({
    attestationObject: toText(response.attestationObject),
    transports: response.getTransports?.(),
  }));
}

export async function getCredential(
  { challenge, rpId, userVerification }: RequestJson,
  options: Pick<CredentialRequestOptions, 'signal' | 'mediation'>,
): Promise<object> {
  const publicKey = { challenge: toBytes(challenge), rpId, userVerification };
  const credential = await navigator.credentials.get({ ...options, publicKey }).catch(explain);
  return jsonOf(credential, (response: AuthenticatorAssertionResponse) => ({
    authenticatorData: toText(response.authenticatorData),
    signature: toText(response.signature),
    userHandle: response.userHandle && toText(response.userHandle),
  }));
}
