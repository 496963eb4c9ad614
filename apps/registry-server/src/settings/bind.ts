import { afterPrefix, flag, quote, relaxed } from '@rookery/support';
import { checkSettings, type Describe } from './check-settings.js';
import { type Declaration, declarationsOf, type Group, type SettingType } from './declarations.js';
import type { Resources } from './files/resources.js';
import type { Findings } from './findings.js';
import type { Lookup } from './lookup.js';
import { ENVIRONMENT, problemAt, type Property, refuseIfEncrypted } from './property.js';

const NAMES_A_FILE = /(certificate|private-key|key-store|-file)$/;

/** Gives each declared setting the value that was written for it, and checks the value. */
export class Binder {
  /** Where each value was written, by the setting's full key. */
  readonly origins: Map<string, string> = new Map();

  constructor(
    private readonly lookup: Lookup,
    private readonly resources: Resources,
    private readonly findings: Findings,
  ) {}

  /** A setting whose value has a problem stays at its default, and the problem goes to the findings. */
  bind<Values extends object>(group: Group<Values>): Values {
    const describe: Describe = (key, value) =>
      `${this.origins.get(key)} says ${value === undefined ? 'something else' : quote([value].flat().map(String).join())}`;
    const valid = Object.entries(this.valuesOf(group, '')).filter(([key, value]) => {
      if (value === undefined) return false;
      const isValid = this.findings.attempt(() => checkSettings(group, { [key]: value }, describe));
      if (!isValid) this.origins.delete(key);
      return isValid;
    });
    return Object.assign(new group(), Object.fromEntries(valid));
  }

  private valuesOf(group: Group, prefix: string): object {
    return Object.fromEntries(
      declarationsOf(group).map(({ key, type }) => [
        key,
        this.findings.attempt(() => this.valueOf(prefix + key, type)),
      ]),
    );
  }

  private valueOf(key: string, type: SettingType | Group): unknown {
    if (typeof type === 'function') return this.valuesOf(type, `${key}.`);
    const { entries, isList, isProtective } = type;
    if (isList && typeof entries === 'function') return this.itemsOf(key, entries);
    if (entries) {
      const map = this.namesUnder(key, entries).map((name) => [
        name,
        this.valueOf(`${key}.${name}`, entries),
      ]);
      const stated = map.filter(([, value]) => value !== undefined);
      return stated.length > 0 ? Object.fromEntries(stated) : undefined;
    }

    const whole = this.lookup.find(key);
    const written = isList ? this.lookup.list(key) : [whole ?? []].flat();
    const [first] = written;
    if (!first || first.value === '') {
      const empty = isList ? this.lookup.listed(key)[0] : whole;
      if (empty && isProtective)
        throw problemAt(empty.origin, `${key} is empty. Give it a value, or remove it`);
      return undefined;
    }
    if (first.isBare && type !== flag) throw problemAt(first.origin, `--${key} needs a value`);
    for (const item of written) refuseIfEncrypted(key, item);
    this.origins.set(key, first.origin);
    return isList ? written.map(({ value }) => value) : type.parse(this.located(key, first.value));
  }

  /** Nothing in an item may be passed over, since an item that lost a field could mean more than its writer did. */
  private itemsOf(key: string, group: Group): object[] | undefined {
    const length = this.lookup.lengthOf(key);
    const items = Array.from({ length }, (_, index) => this.valuesOf(group, `${key}[${index}].`));
    const stray = this.lookup.unused().find((property) => afterPrefix(property.key, key) !== undefined);
    if (!stray) return length > 0 ? items : undefined;
    const fields = declarationsOf(group).map((field) => field.key);
    throw problemAt(
      stray.origin,
      `${stray.key} is not a setting. ${key} is a list, whose items have ${fields.join(', ')}. In YAML, a text that begins with { needs quotes`,
    );
  }

  /** Turns a `classpath:` location into one that `readNamedFile` can read later, without the class path. */
  private located(key: string, value: string): string {
    const [, name] = (NAMES_A_FILE.test(key) && /^classpath:(.*)/.exec(value.trim())) || [];
    if (name === undefined) return value;
    const path = this.resources.onClassPath(name);
    return this.resources.jar ? `jar:file:${path}` : path;
  }

  /** The names in a map. A variable cannot spell dashes or case, so a file's spelling of the same name is preferred. */
  private namesUnder(prefix: string, entries: SettingType | Group): string[] {
    const fields = typeof entries === 'function' ? declarationsOf(entries) : [];
    const found = new Map<string, Property>();
    for (const property of this.lookup.unused()) {
      const name = entryName(afterPrefix(property.key, prefix), fields);
      if (!name) continue;
      const earlier = found.get(relaxed(name));
      if (property.origin === ENVIRONMENT) {
        if (!earlier) found.set(relaxed(name), { ...property, key: name.toLowerCase().replaceAll('_', '-') });
      } else if (earlier && earlier.origin !== ENVIRONMENT && earlier.key !== name) {
        throw problemAt(
          property.origin,
          `${prefix} has both ${earlier.key} and ${name}, which count as one name`,
        );
      } else {
        found.set(relaxed(name), { ...property, key: name });
      }
    }
    return [...found.values()].map(({ key }) => key);
  }
}

/** The entry's name in `rest`: without a list's index, and without the field if the entries have fields. */
function entryName(rest: string | undefined, fields: readonly Declaration[]): string | undefined {
  const path = rest?.replace(/\[\d+\]$|_\d+_$/, '');
  if (!path) return undefined;
  const fieldAt = [...path.matchAll(/[._]/g)].find(({ index }) =>
    fields.some(({ key, type }) =>
      type.entries
        ? afterPrefix(path.slice(index + 1), key) !== undefined
        : relaxed(key) === relaxed(path.slice(index).replace(/_\d+$/, '')),
    ),
  );
  const name = fields.length === 0 ? path : fieldAt && path.slice(0, fieldAt.index);
  return name?.replace(/^\[(.*)\]$/, '$1');
}
