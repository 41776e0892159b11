import * as base64url from 'jose/base64url';

const digest = async (text: string): Promise<Uint8Array> =>
  new Uint8Array(await crypto.subtle.digest('SHA-256', new TextEncoder().encode(text)));

export const sha256Hex = async (text: string): Promise<string> =>
  Array.from(await digest(text), (byte) => byte.toString(16).padStart(2, '0')).join('');

export const sha256Base64Url = async (text: string): Promise<string> =>
  base64url.encode(await digest(text));
