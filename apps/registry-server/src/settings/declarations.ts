import { isPlainObject, satisfying, type ValueType } from '@rookery/support';
import { IsOptional } from 'class-validator/cjs/decorator/common/IsOptional.js';
import { ValidateBy } from 'class-validator/cjs/decorator/common/ValidateBy.js';

/** A class whose properties are declared with `Setting`. */
export type Group<Values extends object = object> = new () => Values;

export interface SettingType extends ValueType {
  /** It may hold a password or a token, so it is never shown. */
  readonly isSecret?: boolean;
  /** Only the credentials in it are secret. */
  readonly isUrl?: boolean;
  /** Leaving it unset grants more, so an empty value, as from a variable that is not set, must not mean unset. */
  readonly isProtective?: boolean;
  /** It is written with commas or with indexes. */
  readonly isList?: boolean;
  /** It is a map from names of the operator's choosing to these. */
  readonly entries?: SettingType | Group;
}

export interface Declaration {
  readonly key: string;
  readonly type: SettingType;
  readonly description: string;
}

const declared = new WeakMap<object, Declaration[]>();

export function Setting(type: SettingType, description: string): PropertyDecorator {
  return (target, key) => {
    declared.set(target, [...(declared.get(target) ?? []), { key: String(key), type, description }]);
    IsOptional()(target, key);
    ValidateBy({ name: 'setting', validator: { validate: type.accepts } })(target, key);
  };
}

export function declarationsOf(group: Group): readonly Declaration[] {
  return declared.get(group.prototype) ?? [];
}

/** One group with the settings and defaults of all `groups`. Throws if two of them declare the same key. */
export function combined<Values extends object>(groups: readonly Group[]): Group<Values> {
  class Combined {
    constructor() {
      Object.assign(this, ...groups.map((group) => new group()));
    }
  }
  const keys = new Set<string>();
  for (const { key, type, description } of groups.flatMap(declarationsOf)) {
    if (keys.has(key)) throw new Error(`The setting ${key} is declared twice`);
    keys.add(key);
    Setting(type, description)(Combined.prototype, key);
  }
  return Combined as Group<Values>;
}

export function mapOf(entries: SettingType | Group): SettingType {
  return {
    ...satisfying('a map', isPlainObject),
    entries,
    isSecret: typeof entries === 'function' || entries.isSecret,
  };
}

/** Each setting on its own, with `{name}` where a map has the operator's names. */
export function leavesOf(group: Group, prefix: string = ''): Declaration[] {
  return declarationsOf(group).flatMap(({ key, type, description }) => {
    const { entries } = type;
    if (!entries) return { key: prefix + key, type, description };
    const entryKey = `${prefix}${key}.${prefix ? '{key}' : '{name}'}`;
    return typeof entries === 'function'
      ? leavesOf(entries, `${entryKey}.`)
      : { key: entryKey, type: entries, description };
  });
}
