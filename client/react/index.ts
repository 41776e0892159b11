'use client';

export type { SignInOptions } from '../auth-store/types.js';
export { GoogleSignInButton, type GoogleSignInButtonProps } from './google-button.js';
export { SignedIn, SignedOut } from './guards.js';
export { AuthHydrationBoundary } from './hydration.js';
export type { AuthProviderProps } from './props.js';
export { AuthProvider, type UseAuthResult, useAuth } from './provider.js';
export type { AuthClient, AuthStatus, Register } from './types.js';
export { type UseEmailCodeResult, useEmailCode } from './use-email-code.js';
export { type UsePasskeysResult, usePasskeys } from './use-passkeys.js';
