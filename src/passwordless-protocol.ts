// What server and client agree on for e-mail codes and passkeys. Like `protocol.ts`, it imports nothing.

/** The mutation that has a code mailed. Its input is `{ email }`. */
export const SEND_EMAIL_CODE = 'sendEmailCode';

export interface SentCode {
  /** After `EMAIL_PREFIX`, the `token` for `login`. The code is its `nonce`. */
  attempt: string;
  /** The address as it was mailed. */
  email: string;
}

export const EMAIL_PREFIX = 'essentials-email.';
export const CODE_LIFE_MS = 10 * 60_000;

/** The two mutations that return `PasskeyRequest`, and the one that takes `NewPasskey`. */
export const START_PASSKEY_SIGN_IN = 'startPasskeySignIn';
export const START_ADD_PASSKEY = 'startAddPasskey';
export const ADD_PASSKEY = 'addPasskey';

export interface PasskeyRequest<TOptions = object> {
  /** For a sign-in, the `nonce` for `login`. Its `token` is `PASSKEY_PREFIX` and the credential's JSON. */
  attempt: string;
  /** For `navigator.credentials`, in WebAuthn's JSON form. */
  options: TOptions;
}

export interface NewPasskey {
  attempt: string;
  /** The credential, in WebAuthn's JSON form. */
  credential: object;
  name?: string | undefined;
}

export const PASSKEY_PREFIX = 'essentials-passkey.';
export const CHALLENGE_LIFE_MS = 10 * 60_000;
