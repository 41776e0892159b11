import { isObject, type Json } from '../json.js';
import { fetchJson, mistake, type NetworkOptions, outage } from './fetch-json.js';
import { quote } from './refusal.js';
import { isSafeUrl } from './urls.js';

/** An OpenID provider's description of itself. */
export interface Discovery {
  document: Json;
  /** Gives a URL that the document names, or throws. `advice` ends the error's message. */
  urlOf(member: string, purpose: string, advice?: string): string;
}

export async function discover(issuer: string, network: NetworkOptions): Promise<Discovery> {
  const url = `${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`;
  const document = await fetchJson(url, network);
  if (!isObject(document) || !document.issuer) throw outage(url, 'sent no discovery document');
  if (document.issuer !== issuer) {
    const both = `${quote(document.issuer)}, not ${quote(issuer)}`;
    throw mistake(url, `describes another issuer: ${both}. \`issuer\` must match it to the letter`);
  }
  return {
    document,
    urlOf(member, purpose, advice = '') {
      const found = document[member];
      // An https issuer never leads to plain HTTP.
      if (isSafeUrl(found, network) && (/^https:/i.test(found) || /^http:/i.test(url)))
        return found;
      throw mistake(
        url,
        `names no https URL for ${purpose}: \`${member}\` is ${quote(found)}${advice}`,
      );
    },
  };
}
