/** The names and values in a `Cookie` header, in the order sent. A name can come twice (RFC 6265, section 5.4). */
export function parseCookies(header: string | undefined): [name: string, value: string][] {
  const pairs: [string, string][] = [];
  for (const part of header?.split(';') ?? []) {
    // `trim` would also remove a no-break space, after which a sibling domain's cookie could pass for `__Host-`.
    const cookie = part.replace(/^[ \t]+/, '').trimEnd();
    const equals = cookie.indexOf('=');
    if (equals > 0) pairs.push([cookie.slice(0, equals), cookie.slice(equals + 1)]);
  }
  return pairs;
}
