import type { TRPC_ERROR_CODE_KEY } from '@trpc/server';
import { isObject } from '../../src/json.js';
import { REDIRECT_FAILURES, type RedirectFailure, readFailureTag } from '../../src/protocol.js';

/** One of the redirect's own codes, or the tRPC code with which the server has refused. */
export type SignInErrorCode =
  RedirectFailure | 'BAD_RETURN_TO' | 'NO_SESSION' | TRPC_ERROR_CODE_KEY;

/** A sign-in by redirect has failed. No text from a URL or a provider is in the message. */
export class SignInError extends Error {
  override name = 'SignInError';
  readonly code: SignInErrorCode;
  /** Where the failed attempt was to lead, if this client began it. */
  returnTo?: string;

  constructor(code: SignInErrorCode, message: string, options?: { cause: unknown }) {
    super(message, options);
    this.code = code;
  }
}

export const errorOf = (failure: RedirectFailure, options?: { cause: unknown }): SignInError =>
  new SignInError(failure, REDIRECT_FAILURES[failure], options);

/** Takes the error of a call, which becomes the cause. */
export function errorOfCall(cause: unknown): SignInError {
  if (cause instanceof SignInError) return cause;
  const { message, data } = isObject(cause) ? cause : {};
  const text = String(message);
  const failure = readFailureTag(text);
  if (failure) return errorOf(failure, { cause });
  // The cast holds: that is where tRPC puts its code. There is none if the server has not answered.
  const code = isObject(data) ? (data.code as TRPC_ERROR_CODE_KEY | undefined) : undefined;
  if (code) return new SignInError(code, text, { cause });
  // The link and the React provider start a message like this when a login has left no session.
  const hasNoSession = text.startsWith('trpc-essentials:');
  return new SignInError(hasNoSession ? 'NO_SESSION' : 'SERVICE_UNAVAILABLE', text, { cause });
}
