import { isPlainObject, quote, suggestion } from '@rookery/support';
import { Validator } from 'class-validator/cjs/validation/Validator.js';
import { declarationsOf, type Group, keyOfEntry, type SettingType } from './declarations.js';
import { RegistryStartError } from './start-error.js';

/** Completes the sentence "The setting must be …, but …". For a secret, `value` is `undefined`. */
export type Describe = (key: string, value: unknown) => string;

const isStated = (value: unknown): boolean => value !== undefined && value !== null;

/** Lays `values` over the group's defaults. Throws a `RegistryStartError` for an unknown key or a wrong value. */
export function checkSettings<Values extends object>(
  group: Group<Values>,
  values: unknown,
  describe: Describe,
  prefix: string = '',
): Values {
  if (!isPlainObject(values))
    throw new RegistryStartError(`${prefix.slice(0, -1)} must be a map of settings`);
  const known = declarationsOf(group).map(({ key }) => key);
  const stated = Object.entries(values).filter(([, value]) => isStated(value));
  const [unknown] = stated.find(([key]) => !known.includes(key)) ?? [];
  if (unknown !== undefined)
    throw new RegistryStartError(`${quote(prefix + unknown)} is not a setting.${suggestion(unknown, known)}`);

  const checked = Object.assign(new group(), Object.fromEntries(stated));
  const [problem] = new Validator().validateSync(checked, { skipUndefinedProperties: true });
  for (const { key, type } of declarationsOf(group)) {
    if (key === problem?.property) throw wrongValue(prefix + key, type, values[key], describe);
    const { entries } = type;
    if (!entries) continue;
    for (const [name, entry] of Object.entries(values[key] ?? {})) {
      const entryKey = keyOfEntry(prefix + key, type, name);
      if (typeof entries === 'function') checkSettings(entries, entry, describe, `${entryKey}.`);
      else if (isStated(entry) && !entries.accepts(entry))
        throw wrongValue(entryKey, entries, entry, describe);
    }
  }
  return checked;
}

function wrongValue(key: string, type: SettingType, value: unknown, describe: Describe): Error {
  const given = describe(key, type.isSecret ? undefined : value);
  return new RegistryStartError(`${key} must be ${type.expects}, but ${given}`);
}
