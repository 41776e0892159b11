import { parseDuration } from '../../config/duration.js';
import { ConfigError } from '../../core/errors.js';
import type { Identity } from '../../core/identity.js';
import type { Rule } from '../../options.js';

/** What a rule or a procedure builder asks of a session. */
export interface Demand {
  roles?: readonly string[];
  maxLoginAgeMs?: number;
}

export interface CompiledRule extends Demand {
  pattern: string;
  refresh: boolean;
  matches(path: string): boolean;
}

export function compileRules(rules: Record<string, Rule> = {}): CompiledRule[] {
  return Object.entries(rules).map(([pattern, rule]) => {
    const where = `rules['${pattern}']`;
    const { roles, maxLoginAge, refresh = true, ...unknown } = rule;
    const [stray] = Object.keys(unknown);
    if (stray !== undefined || typeof refresh !== 'boolean') {
      throw new ConfigError(
        `\`${where}\` has a wrong "${stray ?? 'refresh'}". A rule has \`roles\`, \`maxLoginAge\` and a boolean \`refresh\`.`,
      );
    }
    const segments = pattern.split('.');
    if (!segments.every((segment) => /^(\*\*?|[^*\s]+)$/.test(segment))) {
      throw new ConfigError(
        `\`${where}\` is not a path pattern. Each part between dots is a name, * or **.`,
      );
    }
    return {
      pattern,
      refresh,
      roles: 'roles' in rule ? checkRoles(`${where}.roles`, roles) : undefined,
      maxLoginAgeMs:
        maxLoginAge === undefined
          ? undefined
          : parseDuration(`${where}.maxLoginAge`, maxLoginAge, 1000),
      matches: (path) => matches(segments, path.split('.')),
    };
  });
}

export function checkRoles(where: string, roles: readonly string[] | undefined): string[] {
  if (Array.isArray(roles) && roles.length > 0 && roles.every((r) => r && typeof r === 'string')) {
    return [...roles];
  }
  throw new ConfigError(`\`${where}\` needs at least one role name, such as 'admin'.`);
}

/** Goes back only to the last `**`, so that no path can make it slow. */
function matches(pattern: string[], path: string[]): boolean {
  let at = 0;
  let retry: { at: number; segment: number } | undefined;
  for (let segment = 0; segment < path.length; ) {
    if (pattern[at] === '**') {
      retry = { at: ++at, segment };
    } else if (pattern[at] === '*' || pattern[at] === path[segment]) {
      at++;
      segment++;
    } else if (retry) {
      at = retry.at;
      segment = ++retry.segment;
    } else {
      return false;
    }
  }
  return pattern.slice(at).every((rest) => rest === '**');
}

export const lacksRole = ({ user }: Identity, { roles }: Demand): boolean =>
  roles !== undefined && !roles.some((role) => user.roles.includes(role));

export const loginTooOld = ({ authTime }: Identity, { maxLoginAgeMs }: Demand): boolean =>
  maxLoginAgeMs !== undefined && Date.now() - authTime * 1000 > maxLoginAgeMs;

/** Whether a rule keeps anyone out. One that only says `refresh: false` does not. */
export const closes = ({ roles, maxLoginAgeMs }: Demand): boolean =>
  roles !== undefined || maxLoginAgeMs !== undefined;

/** Whether everyone who meets the first demand meets the second. */
export const implies = (first: Demand, { roles, maxLoginAgeMs = Infinity }: Demand): boolean =>
  (!roles || first.roles?.every((role) => roles.includes(role)) === true) &&
  (first.maxLoginAgeMs ?? Infinity) <= maxLoginAgeMs;

/** Calls extend a session unless each of them is under a rule with `refresh: false`. */
export const extendsSession = (rules: CompiledRule[], paths: string[]): boolean =>
  paths.some((path) => rules.every((rule) => rule.refresh || !rule.matches(path)));
