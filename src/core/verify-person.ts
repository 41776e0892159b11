// The first half of a login: finds out which person the client's input stands for.

import { TRPCError } from '@trpc/server';
import type { Caller } from './caller.js';
import {
  ConfigError,
  causesOf,
  faultError,
  isConfigError,
  isOwnText,
  isTRPCError,
} from './errors.js';
import type { Core } from './features.js';
import { withTimeout } from './limits.js';
import type { Log } from './log.js';
import { scrubText } from './scrub.js';
import type {
  BasicUser,
  FailedCheck,
  LoginInput,
  LoginRequest,
  Verifier,
  VerifierResult,
  VerifyOptions,
} from './types.js';

const MAX_INPUT_BYTES = 16 * 1024;
/** Room for two calls to a provider of 5 s each, such as discovery and then keys. */
const VERIFIER_TIMEOUT_MS = 12_000;

let loadingSchema: Promise<typeof import('./login-schema.js')> | undefined;

/** Checks the shape of what a client has sent. zod is slow to load, so it waits for the first login. */
export async function parseLoginInput(input: unknown): Promise<LoginInput> {
  loadingSchema ??= import('./login-schema.js');
  const { data, error } = (await loadingSchema).checkLoginInput(input);
  if (!data) throw new TRPCError({ code: 'BAD_REQUEST', cause: error });
  return { token: data.token, nonce: data.nonce ?? undefined, reauthenticate: data.reauthenticate };
}

export function loginRequestOf({ exchange: { request } }: Caller): LoginRequest {
  const header = (name: string) => request.header(name.toLowerCase());
  return { address: request.address, header, req: request.raw };
}

/** Returns the verified person, or throws. `linkTo` is set when a signed-in user adds a provider. */
export async function verifyPerson(
  core: Core,
  input: LoginInput,
  request: LoginRequest,
  linkTo?: string,
): Promise<BasicUser> {
  if (isTooLarge(input.token) || isTooLarge(input.nonce ?? '')) throw core.log.refusal('too-large');
  await core.features.limitLogin?.(request);
  const method = core.features.signInMethods?.find((one) => one.recognises(input));
  return method ? method.verify(input, request, linkTo) : tryVerifiers(core, input);
}

const isTooLarge = (text: string): boolean =>
  text.length > MAX_INPUT_BYTES || new TextEncoder().encode(text).length > MAX_INPUT_BYTES;

/** Offers a provider's token to each verifier in turn. */
async function tryVerifiers({ settings, log }: Core, input: LoginInput): Promise<BasicUser> {
  const refusals: VerifierRefusal[] = [];
  const errors: unknown[] = [];
  for (const verifier of settings.verifiers) {
    try {
      const { person, failed } = await askVerifier(verifier, input);
      if (person) return person;
      refusals.push({ verifier: verifier.name, failed });
    } catch (error) {
      if (isTRPCError(error)) throw error;
      // A verifier that is down or set up wrongly keeps nobody from logging in through another.
      errors.push(error);
      logVerifierFailure(log, verifier.name, error, [input.token, input.nonce]);
    }
  }
  // The token may belong to the verifier that failed, so this is "cannot check now" and not a refusal.
  // A wrong setting that only a provider's answer has revealed is named to the operator alone.
  if (errors.length > 0) throw errors.find(isConfigError) ?? faultError('unavailable');
  throw refuseLogin(log, refusals);
}

/** A provider's answer can reveal a wrong setting. The verifier then names that as its error's cause. */
export function logVerifierFailure(
  log: Log,
  name: string,
  error: unknown,
  secrets: readonly (string | undefined)[],
): void {
  log.failure(name, causesOf(error).find(isConfigError) ?? error, { secrets });
}

/** Has one verifier judge a token. Throws if it cannot tell. */
export async function askVerifier(
  verifier: Verifier,
  { token, nonce }: LoginInput,
  moreSecrets: readonly string[] = [],
): Promise<VerifierResult> {
  let failed: FailedCheck | undefined;
  const onRefusal = (reason: FailedCheck) => {
    failed = isOwnText(reason) ? reason : scrubReason(reason, [token, nonce ?? '', ...moreSecrets]);
  };
  // Not enumerable, so that a verifier can clone its options or check them with a strict schema.
  const options: VerifyOptions = Object.defineProperty({ nonce }, 'onRefusal', {
    value: onRefusal,
  });
  const person = await withTimeout(() => verifier.verifyToken(token, options), VERIFIER_TIMEOUT_MS);
  if (!person) return { failed };
  if (typeof person.subject !== 'string' || !person.subject) {
    throw new ConfigError(
      `The verifier "${verifier.name}" must give a non-empty string as \`subject\`.`,
    );
  }
  // Set here, so that no verifier can speak for another provider's people.
  return { person: { ...person, identityProvider: verifier.name } };
}

/** An app's own verifier may quote anything in its reason, and the reason goes to a log. */
function scrubReason({ check, message }: FailedCheck, secrets: string[]): FailedCheck {
  const printable = (text: unknown, maxLength: number) =>
    scrubText(String(text), secrets)
      .slice(0, maxLength)
      .replace(/[\p{C}\p{Zl}\p{Zp}]/gu, '?');
  return { check: printable(check, 40), message: printable(message, 1000) };
}

/** A verifier that has returned `null`, with its reason if it reported one. */
interface VerifierRefusal {
  verifier: string;
  failed: FailedCheck | undefined;
}

/** Tells the operator which check of which verifier failed, and returns an error that tells the client none of it. */
export function refuseLogin(
  log: Log,
  refusals: VerifierRefusal[],
  wording: { headline: string; message?: string; tag?: string } = {
    headline: 'A login was refused, as no verifier accepted its token.',
  },
): TRPCError {
  const { headline, ...forClient } = wording;
  const checks = refusals.flatMap(({ verifier, failed }) =>
    failed ? [{ verifier, check: failed.check, message: failed.message }] : [],
  );
  const lines = refusals.map(({ verifier, failed }) =>
    failed
      ? `  "${verifier}" failed the ${failed.check} check. ${failed.message}`
      : `  "${verifier}" gave no reason.`,
  );
  // The cause contains none of the token's text, or a sender could fill the console by varying it.
  const cause = checks.map(({ verifier, check }) => `${verifier} ${check}`).join();
  log.hint(`provider-token ${cause}`, [headline, ...lines].join('\n'));
  return log.refusal('provider-token', { ...forClient, ...(checks.length > 0 && { checks }) });
}
