import type { BasicUser } from '../core/types.js';
import { type Json, textOf } from '../json.js';

type Profile = Omit<BasicUser, 'identityProvider' | 'subject' | 'claims'>;

/** People choose their own names, and a long one must not push their session token past its limit. */
const shortened = (name: string | null | undefined): string | null =>
  name ? [...name].slice(0, 100).join('') : null;

/** What follows a comma and is no given name, as in "Ada Lovelace, PhD". */
const SUFFIX = /^([JS]n?r|II|III|IV|Ph\.?D|M\.?D|Esq|MBA|MSc|BSc|CPA|DDS|RN|Inc|LLC|Ltd)\.?$/;

/** Reads "Ada Lovelace", and "Lovelace, Ada" as company directories write it. */
function splitName(name: string): { first?: string; last?: string } {
  const withoutNotes = name.replace(/\([^()]*\)|\[[^[\]]*\]/g, ' ').trim() || name;
  const [head = '', ...tail] = withoutNotes
    .split(/[,，]/)
    .map((part) => part.trim().replace(/\s+/g, ' '))
    .filter(Boolean);
  const given = tail.find((part) => !SUFFIX.test(part));
  const [first, ...rest] = head.split(' ');
  const family = given ? head : rest.join(' ');
  const suffixes = tail.filter((part) => SUFFIX.test(part));
  return { first: given ?? first, last: family && [family, ...suffixes].join(', ') };
}

export const hasVerifiedEmail = ({ email_verified: flag }: Json): boolean =>
  flag === true || flag === 'true';

/** Maps OpenID's profile claims. `name` counts only where there is no given and no family name. */
export function profileOf(claims: Json, isEmailVerified: boolean): Profile {
  const [email, picture] = [textOf(claims.email), textOf(claims.picture)];
  const [given, family] = [textOf(claims.given_name), textOf(claims.family_name)];
  // Auth0 fills `name` with the address when it knows no better.
  const whole = given || family || claims.name === email ? null : textOf(claims.name);
  const { first, last } = splitName(whole ?? '');
  return {
    email: isEmailVerified ? email : null,
    ...(email && !isEmailVerified && { unverifiedEmail: email }),
    firstName: shortened(given ?? first),
    lastName: shortened(family ?? last),
    ...(picture && { picture }),
  };
}
