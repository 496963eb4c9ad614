import { posix } from 'node:path';
import { stringify } from 'yaml';
import { seededRandom } from '../../support/fake-clock.js';
import {
  type Boot,
  LIST_KEYS,
  type SettingsCase,
  SWITCHES_PROFILES_LATE,
  TEXT_KEYS,
  type Texts,
} from './settings-oracle.js';

type Value = string | string[];
type Entries = Map<string, Value>;
type Place = 'files' | 'classPath';

const PROFILES = ['dev', 'prod', 'eu', 'secure'];
const EXTENSIONS = ['yml', 'yml', 'yaml', 'properties', 'properties'];
const STANDARD_FOLDERS: [Place, string][] = [
  ['files', ''],
  ['files', ''],
  ['files', 'config/'],
  ['files', 'config/x/'],
  ['files', 'config/y/'],
  ['classPath', ''],
  ['classPath', ''],
  ['classPath', 'config/'],
];
const PREFIXES = { files: 'file:', classPath: 'classpath:' };
const ACTIVE = 'spring.profiles.active';
const ZONE = 'eureka.client.service-url.defaultZone';
const MAX_IMPORT_DEPTH = 2;

/** The same case for the same seed, in the syntax of that Boot, and nearly always one that it accepts. */
export function generateCase(seed: number, boot: Boot): SettingsCase {
  return new CaseWriter(seed, boot).write();
}

function indexed(entries: Entries): [string, string][] {
  return [...entries].flatMap(([key, value]): [string, string][] =>
    Array.isArray(value) ? value.map((item, index) => [`${key}[${index}]`, item]) : [[key, value]],
  );
}

/** A key that begins another, as `spring.profiles` does, stays dotted. */
function nested(entries: Entries) {
  const root = {};
  for (const [key, value] of entries) {
    const beginsAnother = [...entries.keys()].some((other) => other.startsWith(`${key}.`));
    const path = beginsAnother ? [key] : key.split('.');
    const parent = path.slice(0, -1).reduce((map, name) => (map[name] ??= {}), root);
    parent[path.at(-1)] = typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value;
  }
  return root;
}

class CaseWriter {
  private readonly random: () => number;
  private readonly isCurrent: boolean;
  private readonly written = { files: {} as Texts, classPath: {} as Texts };
  private count = 0;

  constructor(seed: number, boot: Boot) {
    this.isCurrent = boot === 'current';
    this.random = seededRandom(seed * 2 + Number(this.isCurrent));
    // The first draws of neighbouring seeds are alike.
    this.times(4, 4, this.random);
  }

  write(): SettingsCase {
    const above = { flag: new Map(), variable: new Map(), property: new Map(), json: new Map() };
    const anyAbove = (): Entries =>
      this.pick([above.flag, above.flag, above.variable, above.variable, above.property, above.json]);
    const names = ['application'];
    const folders = [...STANDARD_FOLDERS];

    if (this.chance(0.1)) {
      anyAbove().set('spring.config.name', this.pick(['registry', 'registry,application']));
      names.push('registry', 'registry');
    }
    for (const key of ['spring.config.location', 'spring.config.additional-location']) {
      if (this.chance(0.12))
        anyAbove().set(key, this.times(1, 2, () => this.location(names, folders)).join());
    }
    const size = this.pick([1, 2, 3, 5, 8]);
    this.times(1, size, () => this.fileWithProfiles(...this.pick(folders), this.pick(names)));
    if (this.chance(0.3))
      this.times(1, 2, () => this.fileWithProfiles(...this.pick(STANDARD_FOLDERS), 'bootstrap'));

    if (this.isCurrent && this.chance(0.1))
      anyAbove().set('spring.config.import', this.imported('files', '', 1));
    if (this.chance(0.1)) anyAbove().set('custom.profile', this.pick(PROFILES));
    for (const [label, entries] of Object.entries(above)) {
      if (this.chance(0.3)) this.addSettings(entries, label, 2);
      this.addProfileChoices(entries, label === 'flag' || label === 'variable' ? 0.7 : 0.2);
    }
    // Boot 2.3 would keep the profiles that it saw before it read the JSON.
    if (above.variable.has(ACTIVE) || above.property.has(ACTIVE)) above.json.delete(ACTIVE);
    const json = this.chance(0.5) ? nested(above.json) : Object.fromEntries(above.json);
    return {
      ...this.written,
      flags: indexed(this.relaxed(above.flag)).map(([key, value]) => `--${key}=${value}`),
      systemProperties: Object.fromEntries(indexed(this.relaxed(above.property))),
      variables: {
        ...Object.fromEntries(indexed(above.variable).map(([key, value]) => [this.variableName(key), value])),
        ...(above.json.size > 0 && { SPRING_APPLICATION_JSON: JSON.stringify(json) }),
      },
    };
  }

  private chance(probability: number) {
    return this.random() < probability;
  }

  private pick<T>(choices: readonly T[]) {
    return choices[Math.floor(this.random() * choices.length)];
  }

  private times<T>(least: number, most: number, make: () => T) {
    return Array.from({ length: least + Math.floor(this.random() * (most - least + 1)) }, make);
  }

  private commasOrIndexes(items: string[]): Value {
    return this.chance(0.6) ? items.join() : items;
  }

  private someProfiles() {
    return [...new Set(this.times(1, 2, () => this.pick(PROFILES)))];
  }

  private variableName(key: string) {
    const dash = this.chance(0.3) ? '_' : '';
    return key.replaceAll('-', dash).replace(/[.[]/g, '_').replace(']', '').toUpperCase();
  }

  /** Spring's own keys keep their spelling, since some are looked up exactly. */
  private relaxed(entries: Entries): Entries {
    const respell = this.pick([
      (key: string) => key,
      (key: string) => key,
      (key: string) => key.replace(/-(\w)/g, (_, letter) => letter.toUpperCase()),
      (key: string) => key.replaceAll('-', '_'),
    ]);
    return new Map(
      [...entries].map(([key, value]) => [key.startsWith('spring.') ? key : respell(key), value]),
    );
  }

  private value(key: string, label: string): Value {
    const unique = () => (key.endsWith('.port') ? String(9000 + ++this.count) : `${label}-${++this.count}`);
    const text = () => {
      if (key.startsWith('custom.') || !this.chance(0.2)) return unique();
      const [before, name] = key === 'server.port' ? ['', 'port'] : [`${unique()}-`, 'word'];
      const placeholder = this.pick([
        `\${custom.${name}:${unique()}}`,
        `\${CUSTOM_${name.toUpperCase()}:${unique()}}`,
        `\${custom.missing:\${custom.${name}:${unique()}}}`,
        `\${custom.\${custom.missing:${name}}:${unique()}}`,
        ...(key === 'eureka.instance.hostname' ? [`\${spring.application.name:${unique()}}`] : []),
      ]);
      return before + placeholder;
    };
    if (key === ZONE) return this.times(1, 2, () => `http://${text()}.invalid/eureka/`).join();
    if (LIST_KEYS.includes(key)) return this.commasOrIndexes(this.times(1, 3, text));
    return key === 'server.servlet.context-path' ? `/${text()}` : text();
  }

  private addSettings(entries: Entries, label: string, most: number) {
    const keys = [...TEXT_KEYS, ...LIST_KEYS, 'custom.word', 'custom.port'];
    for (const key of this.times(1, most, () => this.pick(keys))) entries.set(key, this.value(key, label));
    return entries;
  }

  private addProfileChoices(entries: Entries, weight: number) {
    if (this.chance(0.4 * weight)) {
      const profiles = this.chance(0.15)
        ? `\${custom.profile:${this.pick(PROFILES)}}`
        : this.commasOrIndexes(this.someProfiles());
      entries.set(ACTIVE, profiles);
    }
    if (this.chance(0.15 * weight))
      entries.set('spring.profiles.include', this.commasOrIndexes(this.someProfiles()));
    if (this.chance(0.08 * weight)) entries.set('spring.profiles.default', this.someProfiles().join());
    if (this.isCurrent && this.chance(0.2 * weight))
      entries.set(`spring.profiles.group.${this.pick(PROFILES)}`, this.commasOrIndexes(this.someProfiles()));
  }

  private condition() {
    const [a, b, c] = this.times(3, 3, () => this.pick(PROFILES));
    const expressions = [`!${a}`, `${a} & ${b}`, `${a} | ${b}`, `(${a} | ${b}) & !${c}`, `${a},${b}`, [a, b]];
    return this.chance(0.55) ? this.pick([...PROFILES, 'default']) : this.pick(expressions);
  }

  private document(place: Place, path: string, index: number, isForProfile: boolean, depth: number) {
    const entries: Entries = new Map();
    const isConditional = this.chance(index === 0 ? 0.05 : 0.75);
    if (isConditional)
      entries.set(this.isCurrent ? 'spring.config.activate.on-profile' : 'spring.profiles', this.condition());
    if (!isConditional && !isForProfile) {
      this.addProfileChoices(entries, 1);
    } else if (!this.isCurrent && this.chance(0.35)) {
      const key = this.pick(['include', 'include', 'active']);
      entries.set(`spring.profiles.${key}`, this.commasOrIndexes(this.someProfiles()));
      entries.set(SWITCHES_PROFILES_LATE, 'true');
    }
    if (this.isCurrent && depth < MAX_IMPORT_DEPTH && this.chance(0.18)) {
      const imports = this.times(1, 2, () =>
        this.imported(place, path, depth + 1, isConditional || isForProfile),
      );
      entries.set('spring.config.import', this.commasOrIndexes(imports));
    }
    const label = `${place === 'classPath' ? 'jar-' : ''}${path.replace(/\W/g, '-')}`;
    return this.relaxed(this.addSettings(entries, label, 6));
  }

  private file(place: Place, path: string, isForProfile: boolean, depth = 0, format = posix.extname(path)) {
    if (path in this.written[place]) return;
    const isProperties = format === '.properties';
    const length = isProperties && !this.isCurrent ? 1 : this.pick([1, 1, 1, 2, 3]);
    const documents = Array.from({ length }, (_, index) => {
      const entries = this.document(place, path, index, isForProfile, depth);
      if (isProperties)
        return indexed(entries).reduce((text, [key, value]) => `${text}${key}=${value}\n`, '');
      return stringify(this.chance(0.5) ? nested(entries) : Object.fromEntries(entries), { lineWidth: 0 });
    });
    this.written[place][path] = documents.join(isProperties ? '#---\n' : '---\n');
  }

  private fileWithProfiles(place: Place, folder: string, name: string) {
    if (this.chance(0.85)) this.file(place, `${folder}${name}.${this.pick(EXTENSIONS)}`, false);
    for (const profile of this.times(0, 3, () => this.pick([...PROFILES, 'default'])))
      this.file(place, `${folder}${name}-${profile}.${this.pick(EXTENSIONS)}`, true);
  }

  /** Writes one named file, and perhaps its variant for a profile. */
  private namedFile(place: Place, stem: string, depth: number, isForProfile = false) {
    const extension = this.pick(EXTENSIONS);
    this.file(place, `${stem}.${extension}`, isForProfile, depth);
    if (this.chance(0.4)) this.file(place, `${stem}-${this.pick(PROFILES)}.${extension}`, true, depth);
    return extension;
  }

  private location(names: string[], folders: [Place, string][]) {
    const place = this.pick<Place>(['files', 'files', 'classPath']);
    const name = `place${++this.count}`;
    const optional = this.isCurrent && this.chance(0.3) ? 'optional:' : '';
    if (this.chance(0.1)) return `${this.isCurrent ? 'optional:' : ''}${PREFIXES[place]}${name}/`;
    const prefix = optional + (place === 'files' ? this.pick(['file:', 'file:./', '']) : 'classpath:/');
    if (this.chance(0.4)) return `${prefix}${name}.${this.namedFile(place, name, 0)}`;
    this.file(place, `${name}/${this.pick(names)}.${this.pick(EXTENSIONS)}`, false);
    folders.push([place, `${name}/`], [place, `${name}/`], [place, `${name}/`]);
    return `${prefix}${name}/`;
  }

  /** Writes something to import, and returns how a document of `path` names it. */
  private imported(place: Place, path: string, depth: number, isForProfile = false): string {
    const folder = path.slice(0, path.lastIndexOf('/') + 1);
    // A bootstrap file's imports are made once more, from the working folder.
    const relative =
      path.includes('bootstrap') && (folder || place === 'classPath') ? [] : ['relative', 'relative'];
    const name = `extra${++this.count}`;
    const optional = this.chance(0.25) ? 'optional:' : '';
    const named = (where: Place, stem: string) => this.namedFile(where, stem, depth, isForProfile);
    switch (this.pick([...relative, 'file', 'classpath', 'missing', 'tree', 'hint'])) {
      case 'relative': {
        // Spring puts it after `config/*/`, where no further folder may follow.
        const stem = (/^config\/[xy]\//.test(folder) ? '' : this.pick(['', 'more/'])) + name;
        return `${optional}${stem}.${named(place, folder + stem)}`;
      }
      case 'file':
        return `${optional}${this.pick(['file:', 'file:./'])}${name}.${named('files', name)}`;
      case 'classpath':
        return `${optional}${this.pick(['classpath:', 'classpath:/'])}${name}.${named('classPath', name)}`;
      case 'missing':
        return `optional:${this.pick(['', 'file:', 'classpath:'])}${name}.yml`;
      case 'tree':
        for (const [key, value] of this.addSettings(new Map(), `tree-${name}`, 4)) {
          // A tree's values are taken as they are, so this would be no port, path or URL.
          if (/^server\.|Zone$/.test(key) && value.includes('${')) continue;
          const leaf = this.chance(0.5) ? key : key.replaceAll('.', '/');
          this.written.files[`${name}/${leaf}`] = [value].flat().join() + this.pick(['', '\n']);
        }
        return `${optional}configtree:${this.pick(['', './'])}${name}/`;
      default: {
        const format = this.pick(['.properties', '.properties', '.yml']);
        this.file('files', name, isForProfile, depth, format);
        return `${optional}file:./${name}[${format}]`;
      }
    }
  }
}
