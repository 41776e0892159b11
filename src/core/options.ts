import { warnOfUnknownOptions } from '../common/unknown-options.js';
import { parseDuration } from '../config/duration.js';
import { checkOption, readEnv } from '../config/environment.js';
import { checkCookie } from '../features/cookies/options.js';
import { checkRedirect } from '../features/redirect/options.js';
import { isObject } from '../json.js';
import type { AuthOptions } from '../options.js';
import { DEFAULT_RESPONSE_HEADER } from '../protocol.js';
import { demand } from './errors.js';
import type { Duration, Lazy } from './types.js';

export type Settings = ReturnType<typeof checkOptions>;

/** A record, so that the compiler notices an option that is missing here. */
const OPTION_NAMES: Record<keyof AuthOptions, true> = {
  verifiers: true,
  users: true,
  secret: true,
  keys: true,
  issuer: true,
  audience: true,
  tokenTtl: true,
  maxSessionAge: true,
  rules: true,
  claims: true,
  responseHeader: true,
  sessions: true,
  recheckEvery: true,
  storeTimeout: true,
  refreshEvery: true,
  cookie: true,
  redirect: true,
  loginLimit: true,
  onEvent: true,
};

/** Checks the options once, so that the inside can trust their types. Keys and rules check themselves. */
export function checkOptions(options: AuthOptions) {
  const { verifiers, users, sessions, claims, loginLimit, responseHeader } = options;
  demand(
    Array.isArray(verifiers) && verifiers.length > 0,
    "`verifiers` is empty. Add at least one, such as googleVerifier({ clientIds }) from 'trpc-essentials/google'.",
  );
  demand(
    verifiers.every((verifier) => hasMethods(verifier, 'verifyToken') && isText(verifier.name)),
    'Each of `verifiers` needs a `name` and a `verifyToken` function.',
  );
  const twice = verifiers.find((a, i) => verifiers.findIndex((b) => b.name === a.name) !== i);
  demand(!twice, `Two \`verifiers\` are named "${twice?.name}". Give each a unique \`name\`.`);
  demand(
    hasMethods(users, 'getOrCreateUser'),
    '`users` needs a `getOrCreateUser` function. To get started, pass memoryUsers().',
  );
  demand(
    sessions === undefined || hasMethods(sessions, 'create', 'touch', 'list', 'revoke'),
    '`sessions` must be a session store, such as sqlStore(db).sessions.',
  );
  demand(
    claims === undefined || hasMethods(claims['~standard'], 'validate'),
    '`claims` must be a Standard Schema, such as z.object({ plan: z.string() }).',
  );
  demand(
    !loginLimit || (hasMethods(loginLimit.limiter, 'consume') && hasMethods(loginLimit, 'key')),
    '`loginLimit` needs a `limiter` and a `key`, such as key: ({ address }) => address.',
  );
  demand(
    responseHeader === undefined || /^[\w-]+$/.test(responseHeader),
    "`responseHeader` must be a header name, such as 'X-Session-Token'.",
  );
  warnOfUnknownOptions('createAuth', options, Object.keys(OPTION_NAMES));
  if (loginLimit) warnOfUnknownOptions('`loginLimit`', loginLimit, ['limiter', 'key']);

  const issuer = checkName('issuer', options.issuer);
  const audience = checkName('audience', options.audience);
  const ttlMs = checkOption('tokenTtl', options.tokenTtl, readTokenTtl);
  const maxAgeMs = checkOption('maxSessionAge', options.maxSessionAge, (given = '30d') =>
    parseDuration('maxSessionAge', given, 1000),
  );
  const recheckMs = checkOption('recheckEvery', options.recheckEvery, (given = '10s') =>
    parseDuration('recheckEvery', given, 10),
  );
  const storeTimeoutMs = checkOption('storeTimeout', options.storeTimeout, (given = '3s') =>
    parseDuration('storeTimeout', given, 10),
  );
  const refreshEveryMs = checkOption('refreshEvery', options.refreshEvery, (given) =>
    given === undefined ? 0 : checkRefreshEvery(given, ttlMs()),
  );
  const { secret, keys, rules, onEvent, cookie } = options;
  // A setting that may be a function is behind a getter, which calls it at first use.
  return {
    verifiers: options.verifiers,
    users,
    sessions,
    claims,
    loginLimit,
    secret,
    keys,
    rules,
    onEvent,
    responseHeader: responseHeader ?? DEFAULT_RESPONSE_HEADER,
    cookie: cookie ? checkCookie(cookie === true ? {} : cookie) : undefined,
    redirect: options.redirect ? checkRedirect(options.redirect) : undefined,
    get issuer() {
      return issuer();
    },
    get audience() {
      return audience();
    },
    get ttlSeconds() {
      return Math.ceil(ttlMs() / 1000);
    },
    get maxAgeSeconds() {
      return Math.ceil(maxAgeMs() / 1000);
    },
    get recheckMs() {
      return recheckMs();
    },
    get storeTimeoutMs() {
      return storeTimeoutMs();
    },
    get refreshEveryMs() {
      return refreshEveryMs();
    },
  };
}

/** A function that gives nothing is refused, as that would turn the check off. */
function checkName(option: string, setting: Lazy<string> | undefined): () => string | undefined {
  if (setting === undefined) return () => undefined;
  return checkOption(option, setting, (given) => {
    demand(isText(given), `\`${option}\` is empty. Give it a value, or leave it out.`);
    return given;
  });
}

function readTokenTtl(tokenTtl: Duration | undefined): number {
  const fromEnv = readEnv('ESSENTIALS_JWT_TOKENEXPIRATIONMS');
  if (tokenTtl !== undefined || !fromEnv) return parseDuration('tokenTtl', tokenTtl ?? '30m', 1000);
  demand(
    /^\d{1,15}$/.test(fromEnv) && Number(fromEnv) >= 1000,
    'ESSENTIALS_JWT_TOKENEXPIRATIONMS must be a whole number of milliseconds, 1000 or more, such as 1800000.',
  );
  return Number(fromEnv);
}

function checkRefreshEvery(given: Duration, ttlMs: number): number {
  const ms = parseDuration('refreshEvery', given, 1000);
  demand(
    ms <= ttlMs / 2,
    '`refreshEvery` must be at most half of `tokenTtl`, or busy users would be signed out.',
  );
  return ms;
}

const isText = (value: unknown): boolean => typeof value === 'string' && value.trim() !== '';

/** A class with static methods, or any other function, can have them too. */
function hasMethods(value: unknown, ...names: string[]): boolean {
  if (!isObject(value) && typeof value !== 'function') return false;
  return names.every((name) => typeof Reflect.get(value, name) === 'function');
}
