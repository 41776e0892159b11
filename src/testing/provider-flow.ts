import { createHash } from 'node:crypto';
import { createBoundedMap } from '../core/limits.js';
import { readBearer } from '../protocol.js';
import { pickerPage, postingPage } from './provider-page.js';
import type { TestAnswer, TestPerson, TestProvider, TestRequest } from './provider-types.js';

const CODE_LIFETIME_MS = 10 * 60_000;
/** The most codes, and the most access tokens, to keep. Each is stored with a size of 1. */
const MAX_GRANTS = 2000;

type ProviderBasics = Pick<TestProvider, 'issuer' | 'clientId' | 'clientSecret' | 'mint'>;

const oauthError = (status: number, error: string): TestAnswer => ({ status, body: { error } });

/**
 * The authorization code flow (RFC 6749, section 4.1). Like a strict provider, it requires PKCE and
 * the client's secret, and accepts each code once.
 */
export function createProviderFlow(provider: ProviderBasics, people: TestPerson[]) {
  const { issuer, clientId, clientSecret } = provider;
  const codes = createBoundedMap<{ params: URLSearchParams; person: TestPerson; at: number }>(
    MAX_GRANTS,
  );
  const accessTokens = createBoundedMap<TestPerson>(MAX_GRANTS);

  function problemWith(params: URLSearchParams): string | undefined {
    if (params.get('client_id') !== clientId) return 'The client_id is unknown.';
    if (params.get('response_type') !== 'code') return 'The response_type must be code.';
    if (params.get('code_challenge_method') !== 'S256') return 'PKCE with S256 is missing.';
    const uri = params.get('redirect_uri') ?? '';
    return /^https?:/.test(uri) && URL.canParse(uri) ? undefined : 'The redirect_uri is no URL.';
  }

  /** Returns the callback's URL, and its form for `form_post`. With no person, access is denied. */
  function authorizationResponse(params: URLSearchParams, person: TestPerson | null | undefined) {
    const fields = new URLSearchParams({ state: params.get('state') ?? '', iss: issuer });
    const code = crypto.randomUUID();
    if (person) codes.set(code, { params, person, at: Date.now() }, 1);
    fields.set(person ? 'code' : 'error', person ? code : 'access_denied');
    const url = new URL(params.get('redirect_uri') ?? '');
    if (params.get('response_mode') === 'form_post') return { url: url.href, form: fields };
    for (const [name, value] of fields) url.searchParams.set(name, value);
    return { url: url.href };
  }

  function authorizationEndpoint({ method, path, body }: TestRequest): TestAnswer {
    const params = new URL(path, issuer).searchParams;
    const problem = problemWith(params);
    if (problem) return { status: 400, body: problem };
    if (method !== 'POST') return { body: pickerPage(people) };
    const picked = new URLSearchParams(body).get('sub');
    const { url, form } = authorizationResponse(
      params,
      people.find(({ sub }) => sub === picked),
    );
    if (form) return { body: postingPage(url, form) };
    return { status: 303, headers: { location: url }, body: '' };
  }

  function isOurClient({ headers }: TestRequest, form: URLSearchParams): boolean {
    const basic = /^Basic (.+)/.exec(String(headers.authorization))?.[1];
    const [id, secret] = basic
      ? atob(basic).split(':').map(decodeURIComponent)
      : [form.get('client_id'), form.get('client_secret')];
    return id === clientId && secret === clientSecret;
  }

  async function tokenEndpoint(request: TestRequest): Promise<TestAnswer> {
    const form = new URLSearchParams(request.body);
    if (!isOurClient(request, form)) return oauthError(401, 'invalid_client');
    const code = form.get('code') ?? '';
    const grant = codes.get(code);
    if (!grant || Date.now() - grant.at > CODE_LIFETIME_MS) return oauthError(400, 'invalid_grant');
    codes.delete(code, 1);
    const { params, person } = grant;
    const challenge = createHash('sha256')
      .update(form.get('code_verifier') ?? '')
      .digest('base64url');
    const isSameUri = form.get('redirect_uri') === params.get('redirect_uri');
    if (!isSameUri || challenge !== params.get('code_challenge'))
      return oauthError(400, 'invalid_grant');

    const access_token = crypto.randomUUID();
    accessTokens.set(access_token, person, 1);
    const auth_time = Math.floor(grant.at / 1000);
    const id_token = await provider.mint({
      auth_time,
      nonce: params.get('nonce') ?? undefined,
      ...person,
    });
    const scope = params.get('scope');
    return { body: { access_token, token_type: 'Bearer', expires_in: 3600, scope, id_token } };
  }

  function userInfoEndpoint({ headers }: TestRequest): TestAnswer {
    const person = accessTokens.get(readBearer(headers.authorization?.toString()) ?? '');
    return person ? { body: person } : oauthError(401, 'invalid_token');
  }

  /** This provider remembers nobody, so it only sends the browser back. */
  function endSessionEndpoint({ path }: TestRequest): TestAnswer {
    const location = new URL(path, issuer).searchParams.get('post_logout_redirect_uri');
    return location ? { status: 303, headers: { location }, body: '' } : { body: 'Signed out.' };
  }

  const signIn: TestProvider['signIn'] = async (url, who = people[0]) => {
    const params = new URL(url).searchParams;
    const person = typeof who === 'string' ? people.find(({ sub }) => sub === who) : who;
    const problem = person === undefined ? 'There is no such person.' : problemWith(params);
    if (problem) throw new Error(`The test provider cannot sign in. ${problem}`);
    const { url: callback, form } = authorizationResponse(params, person);
    const response = await fetch(callback, {
      redirect: 'manual',
      ...(form && { method: 'POST', body: form }),
    });
    await response.body?.cancel();
    const location = response.headers.get('location');
    if (location) return location;
    throw new Error(
      `${params.get('redirect_uri')} has answered with status ${response.status}. Is auth.callback served there?`,
    );
  };

  return { authorizationEndpoint, tokenEndpoint, userInfoEndpoint, endSessionEndpoint, signIn };
}
