import { isConfigError } from '../core/errors.js';
import type { Lazy } from '../core/types.js';

/** Drops what `docker --env-file` and shells leave on a value: space, a CR, a pair of quotes. */
export const tidy = (value: string): string =>
  value
    .trim()
    .replace(/^(["'])([^"']*)\1$/, '$2')
    .trim();

/** Reads a variable. An empty one counts as unset, as it does in a `.env` template. */
export function readEnv(name: string): string | undefined {
  return tidy(globalThis.process?.env?.[name] ?? '') || undefined;
}

/** Checks a setting now or, if it is a function, at first use. A failed check is tried again. */
export function checkSetting<T, R>(
  setting: Lazy<T> | undefined,
  check: (value: T | undefined) => R,
): () => R {
  let checked = isLazy(setting) ? undefined : check(setting);
  return () => {
    checked ??= check(isLazy(setting) ? setting() : setting);
    return checked;
  };
}

/** `checkSetting` for an option of `createAuth`. The log then blames the option, and not its first reader. */
export function checkOption<T, R>(
  option: string,
  setting: Lazy<T> | undefined,
  check: (value: T | undefined) => R,
): () => R {
  return checkSetting(setting, (value) => {
    try {
      return check(value);
    } catch (error) {
      if (isConfigError(error)) error.option ??= option;
      throw error;
    }
  });
}

const isLazy = <T>(setting: Lazy<T> | undefined): setting is () => T | undefined =>
  typeof setting === 'function';
