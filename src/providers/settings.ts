import { checkSetting, readEnv, tidy } from '../config/environment.js';
import { ConfigError } from '../core/errors.js';
import type { Lazy } from '../core/types.js';
import { warnOnce } from '../diagnosis/console.js';

/** A setting as the environment gives it, or a function that gives it at first use. */
export type Setting<T = string> = Lazy<T> | undefined;

/** A list, a comma-separated string, or a function called at first use. */
export type ListSetting = Setting<string | readonly string[]>;

/** The error for a bad setting. An unset one most often comes from a build with no environment. */
export function badSetting(given: unknown, fix: string): ConfigError {
  const unset =
    ' It is unset. If the environment has it only at run time, pass a function: () => process.env.NAME.';
  return new ConfigError(given === undefined ? fix + unset : fix);
}

export function checkText(given: unknown, form: RegExp, fix: string): string {
  if (typeof given === 'string' && form.test(tidy(given))) return tidy(given);
  throw badSetting(given, fix);
}

export const textSetting = (setting: Setting, form: RegExp, fix: string): (() => string) =>
  checkSetting(setting, (given) => checkText(given, form, fix));

/** Checks a list of names. An empty one is refused, as libraries take it for "anything goes". */
export function checkList(given: string | readonly string[] | undefined, fix: string): string[] {
  const items =
    typeof given === 'string'
      ? tidy(given)
          .split(/[,\r\n]/)
          .filter(tidy)
      : given;
  const list = Array.isArray(items) ? items.map((i) => (typeof i === 'string' ? tidy(i) : '')) : [];
  if (list.length > 0 && list.every((item) => /^\S+$/.test(item))) return list;
  throw badSetting(given, fix);
}

export function clientIdsSetting(
  name: string,
  ids: ListSetting,
  variable?: string,
): () => string[] {
  const fix = `The "${name}" verifier needs \`clientIds\`, with none empty and no space inside one. Pass the client ID of your app${variable ? `, or set ${variable} to a comma-separated list` : ''}.`;
  return checkSetting(ids, (given) => checkList(given ?? (variable && readEnv(variable)), fix));
}

/** An option that limits who may log in must not vanish quietly with its environment variable. */
export function warnIfUnset<T extends object>(
  options: T,
  name: keyof T & string,
  so: string,
): void {
  if (name in options && options[name] === undefined) {
    warnOnce(`\`${name}\` is undefined, so ${so}. If you mean that, leave the option out.`);
  }
}
