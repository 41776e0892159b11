// All that a verifier loads of the redirect before its first use.

import { checkSetting } from '../../config/environment.js';
import { demand } from '../../core/errors.js';
import type { Awaitable, CodeFlow } from '../../core/types.js';
import { isObject } from '../../json.js';
import type { NetworkOptions } from '../fetch-json.js';
import { checkList, type ListSetting, type Setting, textSetting } from '../settings.js';

/** Options that all verifiers with a redirect have. */
export interface CodeFlowOptions {
  /** Scopes to ask for besides those that signing in needs. */
  scopes?: ListSetting;
  /** Further parameters of the provider's page, such as `{ prompt: 'select_account' }`. */
  params?: Record<string, string> | undefined;
}

/** For a verifier that also works without a redirect. */
export interface SecretOptions extends CodeFlowOptions {
  /** The secret of the first of `clientIds`. It turns the redirect on. */
  clientSecret?: Setting;
}

/** How the client's secret goes to the token endpoint: in a header, or in the form. */
export type ClientAuth = 'basic' | 'post';

export const CODE_FLOW_OPTIONS = ['clientSecret', 'scopes', 'params'];

/** The app as its provider knows it. */
export interface Client {
  id(): string;
  secret(): Awaitable<string>;
  scopes(): string[];
  params: Record<string, string>;
  network: NetworkOptions;
}

/** The flow's safety rests on these, and a request object could replace any of them. */
const OWN_PARAMS =
  /^(client_(id|secret)|redirect_uri|response_type|scope|state|nonce|code_challenge(_method)?|request(_uri)?)$/;

export function checkClient(
  options: CodeFlowOptions & NetworkOptions,
  { id, secret }: Pick<Client, 'id' | 'secret'>,
): Client {
  const { params = {} } = options;
  demand(isObject(params), "`params` must be an object, such as { prompt: 'select_account' }.");
  for (const [name, value] of Object.entries(params)) {
    demand(typeof value === 'string', `\`params.${name}\` must be a string.`);
    demand(
      !OWN_PARAMS.test(name),
      `\`params\` cannot set \`${name}\`, which the redirect takes care of. For more scopes, use \`scopes\`.`,
    );
  }
  demand(
    ['query', 'form_post'].includes(params.response_mode ?? 'query'),
    "`params.response_mode` must be 'query' or 'form_post'.",
  );
  const scopes = checkSetting(options.scopes, (given = []) =>
    given.length === 0
      ? []
      : checkList(given, "`scopes` must list scopes one by one, such as ['read:org', 'repo']."),
  );
  return { id, secret, scopes, params, network: options };
}

export function credentialSetting(
  verifier: string,
  option: string,
  setting: Setting,
): () => string {
  const fix = `${verifier} needs \`${option}\`. Copy it from your app's settings.`;
  return textSetting(setting, /^[!-~]+$/, fix);
}

/** An empty secret counts as none, as it does in a `.env` template. */
export function optionalClient(
  verifier: string,
  options: SecretOptions & NetworkOptions,
  clientIds: () => string[],
): Client | undefined {
  if (!options.clientSecret) return undefined;
  const secret = credentialSetting(verifier, 'clientSecret', options.clientSecret);
  return checkClient(options, { id: () => clientIds()[0] ?? '', secret });
}

export function checkClientAuth(given: ClientAuth | undefined): ClientAuth | undefined {
  const isKnown = given === undefined || given === 'basic' || given === 'post';
  demand(isKnown, "`clientAuth` must be 'basic' or 'post'.");
  return given;
}

type Flows = typeof import('./flows.js');

export const loadFlows = (): Promise<Flows> => import('./flows.js');

/** Gives a verifier's `codeFlow`, which loads the flows and oauth4webapi when it is first called. */
export function lazyFlow(make: (flows: Flows) => CodeFlow): () => Promise<CodeFlow> {
  let flow: Promise<CodeFlow> | undefined;
  return () => {
    flow ??= loadFlows().then(make);
    return flow;
  };
}
