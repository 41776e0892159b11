import type { Redirects } from '../features/redirect/steps.js';
import type { Sessions } from '../features/revocation/revocation.js';
import { checkLimits, type LoginInput, verifyPerson } from '../login/verify-person.js';
import type { LoginRequest } from '../options.js';
import { SEALED_PREFIX, type StartOutput } from '../protocol.js';
import type { Identity } from './identity.js';
import { type Failures, isTRPCError, misuse } from './log.js';
import type { Settings } from './options.js';
import type { BasicUser, User } from './types.js';

const USERS_TIMEOUT_MS = 10_000;

const NO_REDIRECT = 'Sign-in by redirect is off. Give createAuth the `redirect` option.';

export type Logins = ReturnType<typeof createLogins>;

/** Takes a provider token, or a redirect's result, to a session, or to a further identity of an account. */
export function createLogins(settings: Settings, sessions: Sessions, failures: Failures) {
  const { users } = settings;

  /** The time for `users` at a login. A database that is slow to wake gets what look-ups get. */
  const timeoutMs = () => Math.max(USERS_TIMEOUT_MS, settings.storeTimeoutMs);

  let loaded: Promise<Redirects> | undefined;

  /** Loaded at first use, so that an app with no `redirect` pays nothing for it. */
  async function redirects(): Promise<Redirects> {
    const { redirect } = settings;
    if (!redirect) throw misuse(NO_REDIRECT);
    loaded ??= import('../features/redirect/steps.js').then(({ createRedirects }) =>
      createRedirects(settings, redirect, failures),
    );
    return loaded;
  }

  /** `linkTo` is the ID of the user who is adding a provider. */
  async function findPerson(input: LoginInput, request: LoginRequest, linkTo?: string) {
    await checkLimits(settings, failures, input, request);
    if (!input.token.startsWith(SEALED_PREFIX)) return verifyPerson(settings, failures, input);
    return (await redirects()).redeem(input, request, linkTo);
  }

  function demandLinking(): void {
    if (users.linkIdentity) return;
    throw misuse('`link` needs `users.linkIdentity`. Add it to your UsersService.');
  }

  async function getOrCreateUser(person: BasicUser): Promise<User> {
    try {
      return await users.getOrCreateUser(person);
    } catch (error) {
      if (isTRPCError(error)) failures.emit({ type: 'refusal', reason: 'turned-away' });
      throw error;
    }
  }

  return {
    async login(input: LoginInput, request: LoginRequest): Promise<Identity> {
      const person = await findPerson(input, request);
      const about = { secrets: secretsOf(input, person) };
      const readUser = () =>
        failures.outside('users', timeoutMs(), () => getOrCreateUser(person), about);
      return sessions.start(readUser, request.header('user-agent'));
    },

    /** `confirm` asks the store itself whether the user's session is live, and throws if not. */
    async link(
      { userId, confirm }: { userId: string; confirm(): Promise<unknown> },
      input: LoginInput,
      request: LoginRequest,
    ): Promise<void> {
      demandLinking();
      const person = await findPerson(input, request, userId);
      // Last, since a provider can take seconds, and the session may be revoked meanwhile.
      await confirm();
      const linkIdentity = () => users.linkIdentity?.(userId, person);
      const about = { userId, secrets: secretsOf(input, person) };
      const linked = await failures.outside('users', timeoutMs(), linkIdentity, about);
      if (!linked) throw failures.refuse('identity-taken', { userId });
      failures.emit({ type: 'link', userId, identityProvider: person.identityProvider });
    },

    /** Begins a redirect, whose result comes back to `login` or, with `linkTo`, to `link`. */
    async start(input: unknown, request: LoginRequest, linkTo?: string): Promise<StartOutput> {
      if (linkTo !== undefined) demandLinking();
      return (await redirects()).start(input, request, linkTo);
    },

    /** `auth.callback`. */
    async callback(request: unknown, response: unknown): Promise<Response | undefined> {
      const { serveCallback } = await import('../features/redirect/callback-route.js');
      if (settings.redirect) return serveCallback(request, response, (await redirects()).answer);
      failures.warnOnce(`auth.callback has got a request. ${NO_REDIRECT}`);
      return serveCallback(request, response, async () => ({ status: 404, text: NO_REDIRECT }));
    },
  };
}

/** What no error of the app's `users` may show. */
const secretsOf = ({ token }: LoginInput, { tokens }: BasicUser) => [
  token,
  tokens?.accessToken,
  tokens?.refreshToken,
];
