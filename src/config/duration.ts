import { ConfigError } from '../core/errors.js';

const UNITS: Record<string, number> = { ms: 1, s: 1e3, m: 60e3, h: 3600e3, d: 86400e3 };

/** Reads a duration as milliseconds. A bare number is refused: its unit would be a guess. */
export function parseDuration(option: string, value: unknown, leastMs = 1): number {
  const match = typeof value === 'string' && /^(\d+(?:\.\d+)?) ?(ms|[smhd])$/.exec(value.trim());
  const ms = match ? Math.round(Number(match[1]) * (UNITS[match[2] ?? ''] ?? 0)) : 0;
  if (ms >= leastMs && Number.isSafeInteger(ms)) return ms;
  throw new ConfigError(
    `\`${option}\` must be a duration of at least ${leastMs} ms with a unit, such as '2s', '30m', '12h' or '30d'.`,
  );
}
