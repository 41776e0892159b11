// Sign-in by e-mail code. The code and the address travel encrypted in an attempt, which only the client
// that asked has. So the server stores only counters, and reads no user until the code is right.

import { attemptsOf } from '../../common/attempts.js';
import { CLOCK_MARGIN_MS, type Counters, countersOf } from '../../common/challenges.js';
import { ownVerifier, refuseProof } from '../../common/own-verifier.js';
import type { Seal } from '../../common/seal.js';
import { sha256Hex } from '../../common/sha256.js';
import { stateOf } from '../../core/context.js';
import { badRequest, isTRPCError } from '../../core/errors.js';
import type { Core } from '../../core/features.js';
import { withinAllowance } from '../../core/login.js';
import { createAuthMiddleware } from '../../core/procedures.js';
import { uncheckedInput } from '../../core/router.js';
import type { BasicUser, LoginInput, LoginRequest } from '../../core/types.js';
import { loginRequestOf } from '../../core/verify-person.js';
import { isObject } from '../../json.js';
import {
  CODE_LIFE_MS,
  EMAIL_PREFIX,
  SEND_EMAIL_CODE,
  type SentCode,
} from '../../passwordless-protocol.js';
import type { TokenVerifier } from '../../providers/types.js';
import { mailboxOf, readAddress } from './address.js';
import { checkEmailOptions, type EmailOptions, type EmailSettings } from './options.js';

const CODE_DIGITS = 8;
const HOUR_MS = 3600_000;
const DAY_MS = 24 * HOUR_MS;
const SEND_TIMEOUT_MS = 10_000;

const EXPIRED = ['ATTEMPT_EXPIRED', 'That code has expired. Ask for a new one.'] as const;
const USED = ['ATTEMPT_INVALID', 'That code can no longer be used. Ask for a new one.'] as const;
const WRONG = [undefined, 'That code is wrong. Use the one in the newest mail.'] as const;

interface Attempt {
  id: string;
  email: string;
  code: string;
  expiresAt: number;
}

interface Parts extends EmailSettings {
  core: Core;
  name: string;
  counters: Counters;
  attempts: Seal<Attempt>;
}

/**
 * Signs people in with a code of eight digits, which your `send` mails to them.
 *
 * @example
 * emailVerifier({
 *   challenges: store.challenges,
 *   send: ({ to, code }) => mailer.sendMail({ to, text: `Your code is ${code}.` }),
 * });
 */
export function emailVerifier(options: EmailOptions): TokenVerifier {
  const settings = checkEmailOptions(options);
  return ownVerifier({ name: options.name ?? 'email', prefix: EMAIL_PREFIX }, (core, name) => {
    const parts: Parts = {
      ...settings,
      core,
      name,
      counters: countersOf(core, settings.challenges),
      attempts: attemptsOf(core, 'e-mail code'),
    };
    return {
      prove: (input) => checkCode(parts, input),
      procedures: (t) => ({
        [SEND_EMAIL_CODE]: t.procedure
          .use(createAuthMiddleware(core, 'always-open'))
          .input(uncheckedInput)
          .mutation(({ ctx, input }) => {
            const state = stateOf(core, ctx);
            return withinAllowance(state, 'logins', () =>
              sendCode(parts, input, loginRequestOf(state.caller)),
            );
          }),
      }),
    };
  });
}

/** 64 random bits, so that the remainder favours no code by any amount that matters. */
function randomCode(): string {
  const [bits = 0n] = crypto.getRandomValues(new BigUint64Array(1));
  return String(bits % 10n ** BigInt(CODE_DIGITS)).padStart(CODE_DIGITS, '0');
}

const tooMany = ({ core }: Parts, message: string) => core.log.refusal('rate-limit', { message });

async function sendCode(parts: Parts, input: unknown, request: LoginRequest): Promise<SentCode> {
  const { core, name, counters, limits } = parts;
  const email = readAddress(isObject(input) ? input.email : undefined);
  if (!email) throw badRequest('Enter one plain e-mail address, such as ann@example.com.');
  const code = randomCode();
  const expiresAt = Date.now() + CODE_LIFE_MS;
  const attempt = await parts.attempts.seal({ id: crypto.randomUUID(), email, code, expiresAt });

  const sender = await countSender(parts, request);
  const mails = ['mails to', mailboxOf(email)];
  if (!(await counters.take(mails, limits.mailsPerAddress, Date.now() + HOUR_MS))) {
    throw tooMany(parts, 'Too many codes were sent to this address. Try again in an hour.');
  }

  const mail = { to: email, code };
  async function send(): Promise<void> {
    try {
      await parts.send(mail);
    } catch (error) {
      if (isTRPCError(error)) throw error;
      await counters.giveBack(mails);
      // Everyone's retries in an outage must not use up the limit that they share.
      if (!sender) await counters.giveBack(mailsFrom(sender));
      throw error;
    }
  }
  // A mail that only hangs may still arrive, and so stays counted.
  await core.log.callApp(name, SEND_TIMEOUT_MS, send, { secrets: [code, email] });
  return { attempt, email };
}

const mailsFrom = (sender: string) => ['mails from', sender];

/** Returns the sender, which is empty if it is unknown. */
async function countSender(parts: Parts, request: LoginRequest): Promise<string> {
  const { core, name, counters, limits } = parts;
  const ask = async () => (await parts.sender(request)) ?? '';
  const sender = await core.log.callApp(name, core.settings.storeTimeoutMs(), ask);
  const limit = sender ? limits.mailsPerSender : limits.mailsWithNoSender;
  if (await counters.take(mailsFrom(sender), limit, Date.now() + HOUR_MS)) return sender;
  if (!sender) {
    core.log.warnOnce(
      'emailVerifier has reached `limits.mailsWithNoSender`, and mails nobody for the rest of the hour. Set its `sender`, so that one client cannot use up the limit of all.',
    );
  }
  throw tooMany(parts, 'Too many codes were asked for. Try again in an hour.');
}

async function checkCode(parts: Parts, { token, nonce = '' }: LoginInput): Promise<BasicUser> {
  const { core, name, counters, limits } = parts;
  const attempt = await parts.attempts.open(token);
  if (!attempt) {
    const message = 'The attempt is altered, or from an instance with another `secret` or `keys`.';
    throw refuseProof(core, name, { check: 'state', message }, USED);
  }
  const { id, email, expiresAt } = attempt;
  if (Date.now() >= expiresAt) {
    throw refuseProof(
      core,
      name,
      { check: 'time', message: 'The code is over 10 minutes old.' },
      EXPIRED,
    );
  }
  // People paste it with spaces or a dash, and some keyboards type full-width digits.
  const code = nonce
    .slice(0, 200)
    .normalize('NFKC')
    .replace(/[\s\p{Pd}\p{Cf}]/gu, '');
  if (code.length !== CODE_DIGITS || /\D/.test(code))
    throw badRequest('The code has eight digits.');

  // A try is counted as a failure before it is compared, so that calls which race gain nothing.
  const failures = ['failures of', email];
  if (!(await counters.take(['tries of', id], limits.triesPerCode, expiresAt + CLOCK_MARGIN_MS))) {
    throw tooMany(parts, 'That was too many tries. Ask for a new code.');
  }
  if (!(await counters.take(failures, limits.failuresPerAddress, Date.now() + DAY_MS))) {
    throw tooMany(
      parts,
      'This address has had too many wrong codes. Try again tomorrow, or sign in another way.',
    );
  }
  // The time that it takes to compare two hashes says nothing about the code.
  if ((await sha256Hex(id + code)) !== (await sha256Hex(id + attempt.code))) {
    throw refuseProof(core, name, { check: 'code', message: 'The code is wrong.' }, WRONG);
  }
  await counters.giveBack(failures);
  if (!(await counters.take(['uses of code', id], 1, expiresAt + CLOCK_MARGIN_MS))) {
    throw refuseProof(core, name, { check: 'code', message: 'The code has been used.' }, USED);
  }
  return { identityProvider: name, subject: email, email, firstName: null, lastName: null };
}
