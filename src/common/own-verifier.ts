// A verifier for which this server is the provider, as for an e-mail code or a passkey. It needs
// procedures and the server's keys, so it carries a feature that `createAuth` puts in.

import type { TRPCRouterRecord } from '@trpc/server';
import { assertConfig, faultError, isTRPCError } from '../core/errors.js';
import type { Core, Requirement, SignInMethod } from '../core/features.js';
import type { Trpc } from '../core/router.js';
import type { BasicUser, FailedCheck, LoginInput, Verifier } from '../core/types.js';
import { askVerifier, logVerifierFailure, refuseLogin } from '../core/verify-person.js';
import { failureTag, type RedirectFailure } from '../protocol.js';

/** What such a verifier does for one `createAuth`. */
export interface OwnProvider {
  /** Returns the person whom the proof stands for, or throws. */
  prove(input: LoginInput): Promise<BasicUser>;
  procedures(t: Trpc, recentLogin: Requirement): TRPCRouterRecord;
}

export type VerifierFeature = SignInMethod & Pick<OwnProvider, 'procedures'>;

// `Symbol.for`, because an app may load both the ESM and the CommonJS build.
const FEATURE = Symbol.for('trpc-essentials.verifier-feature');

interface Carried {
  prefix: string;
  /** `listed` is the verifier as the app has listed it, perhaps with a rule wrapped around it. */
  join(core: Core, listed: Verifier): VerifierFeature;
}

export function featuresOf(core: Core): VerifierFeature[] {
  const prefixes = new Set<string>();
  return core.settings.verifiers.flatMap((verifier) => {
    const carried: Carried | undefined = Reflect.get(verifier, FEATURE);
    if (!carried) return [];
    assertConfig(
      !prefixes.has(carried.prefix),
      `\`verifiers\` has two of the kind of "${verifier.name}". Keep one.`,
    );
    prefixes.add(carried.prefix);
    return carried.join(core, verifier);
  });
}

/** `prefix` starts each of its proofs, so that no other verifier is offered one. */
export function ownVerifier(
  { name, prefix }: { name: string; prefix: string },
  createProvider: (core: Core, name: string) => OwnProvider,
): Verifier {
  /** People whose proof has been checked, while the app's own rule around `verifyToken` decides on them. */
  const proven = new Map<string, BasicUser>();

  function join(core: Core, listed: Verifier): VerifierFeature {
    const { prove, procedures } = createProvider(core, listed.name);

    async function verify({ token, nonce }: LoginInput): Promise<BasicUser> {
      const handle = crypto.randomUUID();
      proven.set(handle, await prove({ token: token.slice(prefix.length), nonce }));
      try {
        const { person, failed } = await askVerifier(listed, { token: handle });
        if (person) return person;
        throw refuseLogin(core.log, [{ verifier: listed.name, failed }], wordingOf('NOT_ACCEPTED'));
      } catch (error) {
        if (isTRPCError(error)) throw error;
        logVerifierFailure(core.log, listed.name, error, []);
        throw faultError('unavailable');
      } finally {
        proven.delete(handle);
      }
    }

    return { recognises: ({ token }) => token.startsWith(prefix), verify, procedures };
  }

  const verifier: Verifier = { name, verifyToken: async (token) => proven.get(token) ?? null };
  return Object.assign(verifier, { [FEATURE]: { prefix, join } satisfies Carried });
}

const wordingOf = (
  failure: RedirectFailure | undefined,
  message = 'This account cannot sign in here.',
) => ({
  headline: 'A login was refused.',
  message,
  tag: failure && failureTag(failure),
});

/** Tells the operator which check has failed, and returns the error with `message` for the user. */
export function refuseProof(
  { log }: Core,
  verifier: string,
  failed: FailedCheck,
  [failure, message]: readonly [RedirectFailure | undefined, string],
): Error {
  return refuseLogin(log, [{ verifier, failed }], wordingOf(failure, message));
}
