// Google Identity Services: its script, and the one configuration that it keeps for the page.

import { withLocalStorage } from '../session/browser.js';

/** The part of Google Identity Services in use here. */
export interface GoogleId {
  initialize(config: {
    client_id: string;
    nonce: string | undefined;
    auto_select: boolean;
    callback(response: { credential: string }): void;
  }): void;
  renderButton(parent: HTMLElement, options: object): void;
  prompt(): void;
  cancel(): void;
  disableAutoSelect(): void;
}

const SCRIPT_URL = 'https://accounts.google.com/gsi/client';
const LOAD_TIMEOUT_MS = 10_000;
/** Set from a sign-in until the logout, which may happen on a page that never loads the script. */
const AUTOMATIC = 'trpc-essentials.google-auto';

let loading: Promise<GoogleId> | undefined;

/** What Google's script adds to the page. */
type WithGoogle = typeof globalThis & { google?: { accounts?: { id?: GoogleId } } };

const loaded = (): GoogleId | undefined => (globalThis as WithGoogle).google?.accounts?.id;

/** Adds the script once, however many buttons ask. After a failure the next button tries again. */
function loadGoogle(cspNonce?: string): Promise<GoogleId> {
  loading ??= new Promise<GoogleId>((resolve, reject) => {
    const script = document.createElement('script');
    const timer = setTimeout(settle, LOAD_TIMEOUT_MS);
    function settle() {
      clearTimeout(timer);
      const google = loaded();
      if (google) return resolve(google);
      script.remove();
      reject(new Error('Google sign-in could not load. A content blocker may be in the way.'));
    }
    if (loaded()) return settle();
    Object.assign(script, {
      src: SCRIPT_URL,
      nonce: cspNonce ?? '',
      onload: settle,
      onerror: settle,
    });
    document.head.append(script);
  }).catch((error) => {
    loading = undefined;
    throw error;
  });
  return loading;
}

const maySignInAutomatically = (): boolean =>
  !!withLocalStorage((storage) => storage.getItem(AUTOMATIC));

const allowAutomaticSignIn = (): void =>
  withLocalStorage((storage) => storage.setItem(AUTOMATIC, '1'));

export function stopAutomaticSignIn(): void {
  withLocalStorage((storage) => storage.removeItem(AUTOMATIC));
  loaded()?.disableAutoSelect();
}

// Google keeps one configuration for the page, so all buttons share one nonce and one callback.

/** A mounted button. */
export interface Button {
  clientId: string;
  nonce: boolean;
  oneTap: boolean;
  autoSelect: boolean;
  /** Resolves with whether the login has succeeded. */
  logIn(token: string, nonce: string | undefined): Promise<boolean>;
}

interface Nonce {
  value: string;
  digest: string;
}

const buttons: Button[] = [];
let pageNonce: Promise<Nonce> | undefined;
let configured: { clientId: string; nonce: Nonce | undefined; autoSelect: boolean } | undefined;
let prompts = 0;

/** Returns the function that removes the button. */
export function addButton(button: Button): () => void {
  buttons.push(button);
  return () => void buttons.splice(buttons.indexOf(button), 1);
}

/** Loads Google's script and initialises it, unless the page's configuration already fits. */
export async function prepareGoogle(button: Button, cspNonce?: string): Promise<GoogleId> {
  const google = await loadGoogle(cspNonce);
  // The nonce never changes, or the token of a popup that is open now would be refused.
  const nonce = buttons.some(({ nonce }) => nonce) ? await nonceOfPage() : configured?.nonce;
  if (!buttons.includes(button)) return google;

  const { clientId } = button;
  const autoSelect = wantsAutoSelect();
  const fits =
    configured?.clientId === clientId &&
    configured.nonce === nonce &&
    (configured.autoSelect === autoSelect || !buttons.some(({ oneTap }) => oneTap));
  if (fits) return google;
  google.initialize({
    client_id: clientId,
    nonce: nonce?.digest,
    auto_select: autoSelect && maySignInAutomatically(),
    callback: ({ credential }) => logIn(credential),
  });
  configured = { clientId, nonce, autoSelect };
  return google;
}

/** Shows One Tap until each button that asked for it has called the function that this returns. */
export function showOneTap(google: GoogleId): () => void {
  prompts += 1;
  if (prompts === 1) google.prompt();
  return () => {
    prompts -= 1;
    if (prompts === 0) google.cancel();
  };
}

function nonceOfPage(): Promise<Nonce> {
  pageNonce ??= createNonce();
  return pageNonce;
}

const wantsAutoSelect = (): boolean => buttons.some(({ autoSelect }) => autoSelect);

async function logIn(token: string): Promise<void> {
  // Asked first, as a login most often unmounts the buttons.
  const autoSelect = wantsAutoSelect();
  const isSignedIn = await buttons.at(-1)?.logIn(token, configured?.nonce?.value);
  if (isSignedIn && autoSelect) allowAutomaticSignIn();
}

const hex = (bytes: Uint8Array): string =>
  Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');

/** Google gets the digest and puts it into the token; only this page can show the server the value. */
async function createNonce(): Promise<Nonce> {
  if (!crypto.subtle) throw new Error("Google sign-in's nonce needs HTTPS or localhost.");
  const value = hex(crypto.getRandomValues(new Uint8Array(32)));
  const digest = await crypto.subtle.digest('SHA-256', new TextEncoder().encode(value));
  return { value, digest: hex(new Uint8Array(digest)) };
}
