import type { BasicUser } from '../../core/types.js';
import { type Json, textOf } from '../../json.js';

type Profile = Omit<BasicUser, 'identityProvider' | 'subject' | 'claims'>;

/** Some providers, such as Apple and Cognito, can send the flag as a string. */
export const hasVerifiedEmail = ({ email_verified: flag }: Json): boolean =>
  flag === true || flag === 'true';

/**
 * Reads the standard claims of OpenID Connect Core, section 5.1. `name` is used only if there is
 * neither a given name nor a family name.
 */
export function profileOf(claims: Json, isEmailVerified: boolean): Profile {
  // Azure AD B2C has a list in place of `email`.
  const email = textOf(claims.email ?? (Array.isArray(claims.emails) ? claims.emails[0] : null));
  const picture = textOf(claims.picture);
  const [given, family] = [textOf(claims.given_name), textOf(claims.family_name)];
  // Auth0 fills `name` with the address if the user has no name.
  const fullName = given || family || claims.name === email ? null : textOf(claims.name);
  const { first, last } = splitName(fullName ?? '');
  return {
    email: isEmailVerified ? email : null,
    ...(email && !isEmailVerified && { unverifiedEmail: email }),
    firstName: truncateName(given ?? first),
    lastName: truncateName(family ?? last),
    ...(picture && { picture }),
  };
}

/** People choose their own names, and a long one must not push their session token past its limit. */
const truncateName = (name: string | null | undefined): string | null =>
  name ? [...name].slice(0, 100).join('') : null;

/** Words that can follow a comma without being a given name, as in "Ada Lovelace, PhD". */
const SUFFIX = /^([JS]n?r|II|III|IV|Ph\.?D|M\.?D|Esq|MBA|MSc|BSc|CPA|DDS|RN|Inc|LLC|Ltd)\.?$/;

/** Splits "Ada Lovelace", and also "Lovelace, Ada (IT)" as company directories write it. */
function splitName(name: string): { first?: string; last?: string } {
  const withoutBrackets = name.replace(/\([^()]*\)|\[[^[\]]*\]/g, ' ').trim() || name;
  const [beforeComma = '', ...afterComma] = withoutBrackets
    .split(/[,，]/)
    .map((part) => part.trim().replace(/\s+/g, ' '))
    .filter(Boolean);
  const given = afterComma.find((part) => !SUFFIX.test(part));
  const [firstWord, ...otherWords] = beforeComma.split(' ');
  const family = given ? beforeComma : otherWords.join(' ');
  const suffixes = afterComma.filter((part) => SUFFIX.test(part));
  return { first: given ?? firstWord, last: family && [family, ...suffixes].join(', ') };
}
