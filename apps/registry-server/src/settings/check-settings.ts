import { isPlainObject, quote, suggestion } from '@rookery/support';
import { Validator } from 'class-validator/cjs/validation/Validator.js';
import { declarationsOf, type Group, type SettingType } from './declarations.js';
import { Settings } from './settings.js';
import { RegistryStartError } from './start-error.js';

/** Says how the value of a setting was given. For a secret, `value` is absent. */
export type Describe = (key: string, value?: unknown) => string;

/** The defaults with `values` laid over them. */
export function checkSettings(values: object, describe: Describe): Settings {
  return checkGroup(Settings, values, '', describe) as Settings;
}

function checkGroup(group: Group, values: unknown, prefix: string, describe: Describe): object {
  if (!isPlainObject(values))
    throw new RegistryStartError(`${prefix.slice(0, -1)} must be a map of settings`);
  const declarations = declarationsOf(group);
  const known = declarations.map(({ key }) => key);
  const stated = Object.entries(values).filter(([, value]) => value !== undefined && value !== null);
  const [unknown] = stated.find(([key]) => !known.includes(key)) ?? [];
  if (unknown !== undefined)
    throw new RegistryStartError(`${quote(prefix + unknown)} is not a setting.${suggestion(unknown, known)}`);

  const checked = Object.assign(new group(), Object.fromEntries(stated));
  const [problem] = new Validator().validateSync(checked);
  for (const { key, type } of declarations) {
    if (key === problem?.property) throw misfit(prefix + key, type, values[key], describe);
    if (!type.entries) continue;
    for (const [name, entry] of Object.entries(values[key] ?? {}))
      checkEntry(`${prefix}${key}.${name}`, type.entries, entry, describe);
  }
  return checked;
}

function checkEntry(key: string, type: SettingType | Group, value: unknown, describe: Describe): void {
  if (typeof type === 'function') checkGroup(type, value, `${key}.`, describe);
  else if (value !== undefined && value !== null && !type.accepts(value))
    throw misfit(key, type, value, describe);
}

function misfit(key: string, { expects, isSecret }: SettingType, value: unknown, describe: Describe): Error {
  return new RegistryStartError(
    `${key} must be ${expects}, but ${describe(key, isSecret ? undefined : value)}`,
  );
}
