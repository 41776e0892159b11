import type { BasicUser, CodeFlow, FailedCheck, Verdict } from '../../core/types.js';
import { type Json, textOf } from '../../json.js';
import { cachePublished } from '../cache.js';
import { CLOCK_SKEW, checkAudience, checkNonce } from '../claim-checks.js';
import { discover } from '../discovery.js';
import { mistake, outage } from '../fetch-json.js';
import { hasVerifiedEmail, profileOf } from '../profile.js';
import { readJwt } from '../token-kind.js';
import { codeFlow, type FlowProvider, type Grant, type Server } from './code-flow.js';
import { fetchUser } from './oauth.js';
import type { Client, ClientAuth } from './options.js';

interface OpenIdProvider extends Partial<Pick<FlowProvider, 'scopes' | 'params'>> {
  server: FlowProvider['server'];
  /** Adds what the ID token does not say. */
  complete?(person: BasicUser, grant: Grant): Promise<Verdict>;
}

/** The flow of a provider whose ID token says who has signed in. */
export function openIdFlow(client: Client, { complete, ...provider }: OpenIdProvider): CodeFlow {
  async function identify(grant: Grant): Promise<Verdict> {
    const { idToken } = grant.tokens;
    if (!idToken) {
      const { tokenUrl } = await provider.server();
      throw mistake(tokenUrl, 'sent no ID token. Allow this client the `openid` scope');
    }
    const verdict = await grant.verifyToken(idToken);
    if (!verdict.person) return verdict;
    // A verifier takes any of its client IDs, and a nonce only by option. An attempt is stricter.
    const claims = readJwt(idToken)?.claims ?? {};
    const failed =
      checkAudience(claims, [client.id()]) ??
      (await checkNonce(claims, grant.request.nonce)) ??
      checkMaxAge(claims, client.params.max_age);
    if (failed) return { failed };
    return complete?.(verdict.person, grant) ?? verdict;
  }

  const scopes = ['openid', 'email', 'profile'];
  return codeFlow(client, { scopes, ...provider, isOpenId: true, identify });
}

/** A user can take `max_age` out of the URL, so only the token shows that it was honoured. */
function checkMaxAge(
  { auth_time, iat }: Json,
  maxAge: string | undefined,
): FailedCheck | undefined {
  if (maxAge === undefined) return undefined;
  if (Number(iat) - Number(auth_time) <= Number(maxAge) + CLOCK_SKEW) return undefined;
  return { check: 'time', message: "The token's `auth_time` is missing, or older than `max_age`." };
}

export const googleFlow = (client: Client): CodeFlow =>
  openIdFlow(client, {
    server: () => ({
      authorizationUrl: 'https://accounts.google.com/o/oauth2/v2/auth',
      tokenUrl: 'https://oauth2.googleapis.com/token',
      clientAuth: 'post',
      isIssuer: (iss) => iss === 'https://accounts.google.com',
    }),
  });

export const microsoftFlow = (client: Client, tenant: () => string): CodeFlow =>
  openIdFlow(client, {
    server: () => ({
      authorizationUrl: `https://login.microsoftonline.com/${tenant()}/oauth2/v2.0/authorize`,
      tokenUrl: `https://login.microsoftonline.com/${tenant()}/oauth2/v2.0/token`,
      clientAuth: 'post',
      // Each tenant is an issuer of its own. The verifier judges the one in the token.
      isIssuer: (iss) => /^https:\/\/login\.microsoftonline\.com\/[^/]+\/v2\.0$/.test(iss),
    }),
  });

interface DiscoveredOptions {
  issuer(): string;
  clientAuth: ClientAuth | undefined;
  trustEmail: boolean;
}

/** The flow of any OpenID provider, from its discovery document. */
export function discoveredFlow(client: Client, options: DiscoveredOptions): CodeFlow {
  const { issuer, clientAuth, trustEmail } = options;
  const cached = cachePublished(async (): Promise<Server & { userInfoUrl?: string }> => {
    const { document, urlOf } = await discover(issuer(), client.network);
    const methods = document.token_endpoint_auth_methods_supported;
    const takesBasic = !Array.isArray(methods) || methods.includes('client_secret_basic');
    return {
      authorizationUrl: urlOf('authorization_endpoint', 'signing in'),
      tokenUrl: urlOf('token_endpoint', 'its tokens'),
      userInfoUrl: document.userinfo_endpoint ? urlOf('userinfo_endpoint', 'UserInfo') : undefined,
      clientAuth: clientAuth ?? (takesBasic ? 'basic' : 'post'),
      isIssuer: (iss) => iss === issuer(),
      alwaysSendsIss: document.authorization_response_iss_parameter_supported === true,
    };
  });

  async function server() {
    const found = await cached();
    if (!found) throw outage(issuer(), 'sent no discovery document');
    return found;
  }

  /** Some providers keep the name, the address or its flag out of the ID token. */
  async function complete(person: BasicUser, { tokens }: Grant): Promise<Verdict> {
    const { userInfoUrl } = await server();
    const { claims = {} } = person;
    const knowsEmail = person.email || (claims.email && 'email_verified' in claims);
    if (!userInfoUrl || (knowsEmail && person.firstName)) return { person };
    const info = await fetchUser(userInfoUrl, client, tokens);
    if (!textOf(info.sub) || info.sub !== claims.sub) {
      return { failed: { check: 'subject', message: 'UserInfo is about another `sub`.' } };
    }
    // An address and its flag come from one source, so that no flag vouches for the other's address.
    const { email, email_verified } = knowsEmail || !info.email ? claims : info;
    const all = { ...info, ...claims, email, email_verified };
    const { unverifiedEmail: _, ...known } = person;
    return {
      person: { ...known, ...profileOf(all, trustEmail || hasVerifiedEmail(all)), claims: all },
    };
  }

  return openIdFlow(client, { server, complete });
}
