import { readText } from '../common/read-text.js';
import { readEnv } from '../config/environment.js';
import { ConfigError, markOwnText, ProviderUnavailableError } from '../core/errors.js';
import { withDeadline } from '../core/limits.js';
import { causesOf } from '../core/scrub.js';
import { quote } from './refusal.js';

export const FETCH_TIMEOUT_MS = 5000;
const MAX_REPLY_BYTES = 256 * 1024;

// These two name only what is in use, so that undici's and node-fetch's types fit as well.

interface ProviderRequest {
  method?: string;
  headers?: Record<string, string>;
  body?: string;
}

export interface ProviderResponse {
  status: number;
  headers: { get(name: string): string | null };
  body: object | null;
}

/** How a verifier reaches its provider. */
export interface NetworkOptions {
  /** Replaces the global `fetch`, for an outbound proxy or a private CA. Pass `init` on. */
  fetch?:
    | ((
        url: string,
        init: ProviderRequest & { redirect: 'manual'; signal: AbortSignal },
      ) => Promise<ProviderResponse>)
    | undefined;
  /** Admits plain `http` URLs. Whoever can alter that traffic can log in as anyone. */
  allowHttp?: boolean | undefined;
}

export const NETWORK_OPTIONS = ['fetch', 'allowHttp'];

export const outage = (url: string, what: string, options?: ErrorOptions): Error =>
  markOwnText(new ProviderUnavailableError(`${new URL(url).host} ${what}.`, options));

/** An answer that shows a wrong setting. The operator hears of a mistake, and the client of an outage. */
export const mistake = (url: string, what: string): Error =>
  outage(url, what, { cause: new ConfigError(`${new URL(url).host} ${what}.`) });

interface Call extends ProviderRequest {
  /** Knows a response by which the provider says no. */
  meansNo?(response: ProviderResponse): boolean;
  /** Statuses besides 200 whose JSON the caller wants, as it says what went wrong. */
  alsoRead?: number[];
}

/**
 * The one way to call a provider: with a timeout, a cap on size and no redirects. Anything but a
 * 200 with JSON is an outage, unless `meansNo` knows the response, which then gives `undefined`.
 */
export async function fetchJson(
  url: string,
  network: NetworkOptions,
  { meansNo, alsoRead = [], ...request }: Call = {},
): Promise<unknown> {
  const send = network.fetch ?? fetch;
  const controller = new AbortController();

  async function call(): Promise<unknown> {
    try {
      const response = await send(url, {
        ...request,
        redirect: 'manual',
        signal: controller.signal,
      });
      return meansNo?.(response) ? undefined : await readJson(url, response, alsoRead);
    } catch (cause) {
      if (cause instanceof ProviderUnavailableError) throw cause;
      throw outage(url, `could not be reached${explain(cause, network)}`, { cause });
    }
  }

  try {
    // A deadline besides the signal, which the app's `fetch` may ignore.
    return await withDeadline(call, FETCH_TIMEOUT_MS);
  } catch (error) {
    if (error instanceof ProviderUnavailableError) throw error;
    throw outage(url, `did not answer within ${FETCH_TIMEOUT_MS} ms${proxyAdvice(network)}`);
  } finally {
    // Ends a call that is late, and lets go of a body that was not read to its end.
    controller.abort();
  }
}

/** `fetch` says only "fetch failed", and has the network's code further down. */
function explain(error: unknown, network: NetworkOptions): string {
  const code = causesOf(error)
    .map((cause) => cause.code)
    .findLast((found) => typeof found === 'string' && /^\w{1,60}$/.test(found));
  if (code === undefined) return proxyAdvice(network);
  const isUntrusted = /SELF_SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER)/.test(String(code));
  const trustAdvice = '. For a private CA, set NODE_EXTRA_CA_CERTS or give the verifier a `fetch`';
  return ` (${code})${isUntrusted ? trustAdvice : proxyAdvice(network)}`;
}

function proxyAdvice(network: NetworkOptions): string {
  const variable = ['HTTPS_PROXY', 'https_proxy'].find(readEnv);
  if (!variable || network.fetch) return '';
  return `. ${variable} is set, which Node's fetch ignores by default: give the verifier a \`fetch\` that uses the proxy`;
}

async function readJson(
  url: string,
  { status, headers, body }: ProviderResponse,
  alsoRead: number[],
): Promise<unknown> {
  const path = quote(new URL(url).pathname);
  if (status !== 200 && !alsoRead.includes(status)) {
    const note = status >= 300 && status < 400 ? ', and no redirect is followed' : '';
    throw outage(url, `answered with status ${status} at ${path}${note}`);
  }
  const text = await readText(body, MAX_REPLY_BYTES);
  if (text === undefined) throw outage(url, `sent more than ${MAX_REPLY_BYTES} bytes`);
  try {
    return JSON.parse(text);
  } catch {
    // The parser's error is no cause to keep: it quotes the reply, which can hold a token.
    throw outage(
      url,
      `sent no JSON at ${path}, with the type ${quote(headers.get('content-type'))}`,
    );
  }
}
