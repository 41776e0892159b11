// Reads the options that describe the app as an OAuth client: its ID, secret, scopes and parameters.

import { assertConfig } from '../../core/errors.js';
import { checkSetting } from '../../core/options.js';
import type { Awaitable } from '../../core/types.js';
import { isObject } from '../../json.js';
import type { NetworkOptions } from '../shared/fetch-json.js';
import { type ListSetting, requireList, type Setting, textSetting } from '../shared/settings.js';

/** Options that all verifiers with a redirect have. */
export interface CodeFlowOptions {
  /** Scopes to ask for besides those that signing in needs. */
  scopes?: ListSetting;
  /** Further parameters for the provider's sign-in page, such as `{ prompt: 'select_account' }`. */
  params?: Record<string, string> | undefined;
}

/** For a verifier of ID tokens, which also works without a redirect. */
export interface OptionalSecretOptions extends CodeFlowOptions {
  /** The secret of the first of `clientIds`. It turns the redirect on. */
  clientSecret?: Setting;
}

/** For a verifier of a plain OAuth provider, which always needs a secret. */
export interface RequiredSecretOptions extends CodeFlowOptions, NetworkOptions {
  clientId: Setting;
  clientSecret: Setting;
}

export const CODE_FLOW_OPTIONS = ['clientSecret', 'scopes', 'params'];

/** Whether the client's secret goes to the token endpoint in a header or in the form. */
export type ClientAuth = 'basic' | 'post';

/** The app, as it is registered at the provider. */
export interface OAuthClient {
  id(): string;
  secret(): Awaitable<string>;
  scopes(): string[];
  params: Record<string, string>;
  network: NetworkOptions;
}

/**
 * The flow's security depends on these parameters, so the app may not set them. `request` and
 * `request_uri` could override the others: OpenID Connect Core, section 6.1.
 */
const RESERVED_PARAMS =
  /^(client_(id|secret)|redirect_uri|response_type|scope|state|nonce|code_challenge(_method)?|request(_uri)?)$/;

export function createOAuthClient(
  options: CodeFlowOptions & NetworkOptions,
  { id, secret }: Pick<OAuthClient, 'id' | 'secret'>,
): OAuthClient {
  const { params = {} } = options;
  assertConfig(
    isObject(params),
    "`params` must be an object, such as { prompt: 'select_account' }.",
  );
  for (const [name, value] of Object.entries(params)) {
    assertConfig(typeof value === 'string', `\`params.${name}\` must be a string.`);
    assertConfig(
      !RESERVED_PARAMS.test(name),
      `\`params\` cannot set \`${name}\`, which the redirect takes care of. For more scopes, use \`scopes\`.`,
    );
  }
  assertConfig(
    ['query', 'form_post'].includes(params.response_mode ?? 'query'),
    "`params.response_mode` must be 'query' or 'form_post'.",
  );
  const scopes = checkSetting(options.scopes, (given = []) =>
    given.length === 0
      ? []
      : requireList(given, "`scopes` must list scopes one by one, such as ['read:org', 'repo']."),
  );
  return { id, secret, scopes, params, network: options };
}

/** Returns `undefined` if there is no secret. An empty one, as in a `.env` template, counts as none. */
export function optionalOAuthClient(
  functionName: string,
  options: OptionalSecretOptions & NetworkOptions,
  clientIds: () => string[],
): OAuthClient | undefined {
  if (!options.clientSecret) return undefined;
  const secret = credentialSetting(functionName, 'clientSecret', options.clientSecret);
  return createOAuthClient(options, { id: () => clientIds()[0] ?? '', secret });
}

export function requiredOAuthClient(
  functionName: string,
  options: RequiredSecretOptions,
): OAuthClient {
  return createOAuthClient(options, {
    id: credentialSetting(functionName, 'clientId', options.clientId),
    secret: credentialSetting(functionName, 'clientSecret', options.clientSecret),
  });
}

export function credentialSetting(
  functionName: string,
  option: string,
  setting: Setting,
): () => string {
  const advice = `${functionName} needs \`${option}\`. Copy it from your app's settings.`;
  return textSetting(setting, /^[!-~]+$/, advice);
}

export function readClientAuth(given: ClientAuth | undefined): ClientAuth | undefined {
  const isKnown = given === undefined || given === 'basic' || given === 'post';
  assertConfig(isKnown, "`clientAuth` must be 'basic' or 'post'.");
  return given;
}
