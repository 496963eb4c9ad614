import { isPlainObject, relaxed, satisfying, type ValueType } from '@rookery/support';
import { ValidateBy } from 'class-validator/cjs/decorator/common/ValidateBy.js';

/** A class whose properties are declared with `@Setting`. Their initial values are the defaults. */
export type Group<Values extends object = object> = new () => Values;

export interface SettingType extends ValueType {
  /** The value may hold a password or a token, so it is never shown. */
  readonly isSecret?: boolean;
  /** The value is a URL, of which only the credentials are secret. */
  readonly isUrl?: boolean;
  /** An empty value is refused, because an unset variable would otherwise turn a protection off. */
  readonly isProtective?: boolean;
  /** The value is a list, written with commas or with indexes. */
  readonly isList?: boolean;
  /** The value is a map, from names that the operator chooses to entries of this type, or else a list of them. */
  readonly entries?: SettingType | Group;
  /** Gives a placeholder the value that the node works out for itself when the setting is not set. */
  readonly computedDefault?: () => string;
}

export interface Declaration {
  readonly key: string;
  readonly type: SettingType;
  readonly description: string;
}

const declared = new Map<Group, readonly Declaration[]>();

export function Setting(type: SettingType, description: string): PropertyDecorator {
  return (prototype, key) => {
    const group = prototype.constructor as Group;
    declared.set(group, [...declarationsOf(group), { key: String(key), type, description }]);
    ValidateBy({ name: 'setting', validator: { validate: type.accepts } })(prototype, key);
  };
}

/** Leaves out what the class inherits: a feature extends another's class only to read that one's settings too. */
export function declarationsOf(group: Group): readonly Declaration[] {
  return declared.get(group) ?? [];
}

/** One group with the settings and defaults of all `groups`. Throws if two of them declare the same key. */
export function combined<Values extends object>(groups: readonly Group[]): Group<Values> {
  class Combined {
    constructor() {
      Object.assign(this, ...groups.map((group) => new group()));
    }
  }
  for (const { key, type, description } of groups.flatMap(declarationsOf)) {
    if (declarationsOf(Combined).some((earlier) => earlier.key === key))
      throw new Error(`The setting ${key} is declared twice`);
    Setting(type, description)(Combined.prototype, key);
  }
  return Combined as Group<Values>;
}

export function mapOf(entries: SettingType | Group): SettingType {
  const isSecret = typeof entries === 'function' || entries.isSecret;
  return { ...satisfying('a map', isPlainObject), entries, isSecret };
}

export function listOfGroups(entries: Group): SettingType {
  return { ...satisfying('a list', Array.isArray), entries, isList: true };
}

/** The key of one entry of a map, or of one item of a list. */
export function keyOfEntry(key: string, { isList }: SettingType, name: string): string {
  return isList ? `${key}[${name}]` : `${key}.${name}`;
}

/** Lists every single setting, with `{name}` in its key where the operator chooses a name, and `[n]` for an index. */
export function leavesOf(group: Group, prefix: string = ''): Declaration[] {
  return declarationsOf(group).flatMap(({ key, type, description }) => {
    const { entries } = type;
    if (!entries) return { key: prefix + key, type, description };
    const entryKey = keyOfEntry(prefix + key, type, type.isList ? 'n' : prefix ? '{key}' : '{name}');
    return typeof entries === 'function'
      ? leavesOf(entries, `${entryKey}.`)
      : { key: entryKey, type: entries, description };
  });
}

/** The text for a placeholder such as `${server.port}` when nobody sets that key, whichever class declares it. */
export function defaultText(name: string): string | undefined {
  for (const [group, declarations] of declared) {
    const setting = declarations.find(({ key }) => relaxed(key) === relaxed(name));
    if (!setting) continue;
    const value: unknown = setting.type.computedDefault?.() ?? Reflect.get(new group(), setting.key);
    return typeof value === 'number' || typeof value === 'string' ? String(value) : undefined;
  }
  return undefined;
}
