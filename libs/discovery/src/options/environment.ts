import {
  afterPrefix,
  APPLICATION_JSON,
  flattenJson,
  messageOf,
  Placeholders,
  relaxed,
  type Written,
} from '@rookery/support';
import { logger } from '../client-log.js';
import { isAddressPlaceholder } from './address-placeholders.js';
import { DiscoveryOptionsError } from './options-error.js';

export type Variables = Readonly<Record<string, string | undefined>>;

/** Spring's names for options, by the option's path. */
export type SpringNames = Readonly<Record<string, readonly string[]>>;

/** The names under which one provider looks for an option, in order, given those that the option declares. */
export type Naming = (option: string, declared: readonly string[]) => readonly string[];

/** Values for placeholders that no variable has, by Spring's name. */
export type Fallbacks = Readonly<Record<string, () => string | undefined>>;

const NAME_OR_ADDRESS =
  /^(eurekainstance(?!metadatamap|appgroup|asgname|secure(virtual|health))|springapplicationname|springcloud.+discovery(instance|servicename|hostname))/;

export interface Variable {
  readonly name: string;
  /** With its placeholders replaced. */
  readonly text: string;
  /** What an error may repeat, as a placeholder can stand for a secret. */
  readonly written: string;
  /** Of a list that was written item by item, so that a comma in an item divides nothing. */
  readonly items?: readonly string[];
}

/** A variable, or a setting in `SPRING_APPLICATION_JSON`. */
interface Setting extends Written {
  /** What an error calls it. */
  readonly name: string;
}

/** Settings by their relaxed name, which several spellings may share. */
type Source = ReadonlyMap<string, readonly Setting[]>;

interface Sources {
  readonly json: Source;
  readonly variables: Source;
}

/**
 * The variables under Spring's names, and above them the settings in `SPRING_APPLICATION_JSON`. Only one that
 * is asked for is resolved, and its random values are drawn once.
 */
export class Environment {
  private readonly seen = new Map<string, Setting>();
  private indexed: Sources | undefined;
  private readonly placeholders = this.placeholdersWith(unresolved);
  private readonly strictPlaceholders = this.placeholdersWith(filledInLater);
  private readonly warnedOf = new WeakSet<Setting>();

  constructor(
    private readonly variables: Variables,
    readonly namesOf: Naming = (_option, declared): readonly string[] => declared,
    private readonly fallbacks: Fallbacks = {},
  ) {}

  withFallbacks(fallbacks: Fallbacks): Environment {
    return new Environment(this.variables, this.namesOf, fallbacks);
  }

  /** Has the variables read again. One that is unchanged keeps its random values. */
  refresh(): void {
    this.indexed = undefined;
  }

  /** The first of Spring's names that is set, in any of its spellings. An empty value hides those that it outranks. */
  find(springNames: readonly string[]): Variable | undefined {
    return this.first(springNames, (name, source) => this.valueIn(source, name));
  }

  /** As `find`, and also with an index on each item, as in `TAGS_0` and `TAGS_1`. One source gives the whole list. */
  findList(springNames: readonly string[]): Variable | undefined {
    return this.first(springNames, (name, source) => {
      const whole = this.valueIn(source, name);
      return whole?.text ? whole : (this.itemsIn(source, name) ?? whole);
    });
  }

  /** The settings under a Spring map, such as `EUREKA_INSTANCE_METADATAMAP_ZONE`, by their key. */
  map(springName: string): Record<string, string> {
    const entriesIn = (source: Source, keyOf: typeof keyInVariable): [string, Setting][] =>
      [...source.values()].flat().flatMap((setting): [string, Setting][] => {
        const key = keyOf(afterPrefix(setting.key, springName) ?? '', setting);
        return key ? [[key, setting]] : [];
      });
    const { json, variables } = this.sources;
    const inJson = entriesIn(json, keyInJson);
    // As in Spring, `gitCommit` in the JSON also gives its value to a variable's `gitcommit`.
    const outranking = new Map(inJson.map(([key, setting]) => [relaxedParts(key), setting]));
    const inVariables = entriesIn(variables, keyInVariable).map(([key, setting]): [string, Setting] => [
      key,
      outranking.get(relaxedParts(key)) ?? setting,
    ]);
    const entries = [...inVariables, ...inJson].map(([key, setting]): [string, string] => [
      key,
      this.placeholders.resolve(setting),
    ]);
    return Object.fromEntries(entries.filter(([, value]) => value));
  }

  private first(
    springNames: readonly string[],
    read: (name: string, source: Source) => Variable | undefined,
  ): Variable | undefined {
    for (const name of springNames) {
      const { json, variables } = this.sources;
      const found = read(name, json) ?? read(name, variables);
      if (found?.text) return found;
    }
    return undefined;
  }

  /** Of several spellings, one that is not empty comes first. */
  private valueIn(source: Source, springName: string): Variable | undefined {
    const spellings = (source.get(relaxed(springName)) ?? []).filter(
      (one) => source !== this.sources.json || this.isResolvable(one),
    );
    const setting = spellings.find((one) => this.placeholders.resolve(one)) ?? spellings[0];
    return (
      setting && { name: setting.name, text: this.placeholders.resolve(setting), written: setting.value }
    );
  }

  /** The JSON may be shared with a Java app, and refer to what only that app's files hold. */
  private isResolvable(setting: Setting): boolean {
    try {
      this.strictPlaceholders.resolve(setting);
      return true;
    } catch (error) {
      if (!this.warnedOf.has(setting)) logger.warn(`${messageOf(error)}, so the setting is ignored`);
      this.warnedOf.add(setting);
      return false;
    }
  }

  private placeholdersWith(defaultOf: typeof unresolved): Placeholders<Setting> {
    return new Placeholders<Setting>({
      find: (name) => this.referredTo(name),
      defaultOf,
      errorFor: ({ name }, problem) => new DiscoveryOptionsError(`${name} ${problem}`),
    });
  }

  private itemsIn(source: Source, springName: string): Variable | undefined {
    const found: Variable[] = [];
    for (let item; (item = this.valueIn(source, `${springName}[${found.length}]`));) found.push(item);
    const items = found.map(({ text }) => text.trim()).filter(Boolean);
    const written = found.map((item) => item.written).join();
    return found[0] && { name: found[0].name, text: items.join(), written, items };
  }

  private referredTo(name: string): Setting | undefined {
    const { json, variables } = this.sources;
    const wanted = relaxed(name);
    // `${SERVER_PORT}` means that variable, or `"server.port": "${SERVER_PORT}"` would mean itself.
    const inJson = json.get(wanted)?.find(({ key }) => key === name || name !== name.toUpperCase());
    const spellings = variables.get(wanted) ?? [];
    const stated = inJson ?? spellings.find(({ key }) => key === name) ?? spellings[0];
    if (stated) return stated;
    const fallback = Object.entries(this.fallbacks).find(([key]) => relaxed(key) === wanted)?.[1]();
    return fallback ? this.setting({ key: name, name, value: fallback }) : undefined;
  }

  private get sources(): Sources {
    if (this.indexed) return this.indexed;
    const variables = sourceOf(
      Object.entries(this.variables).flatMap(([key, value]) =>
        value === undefined ? [] : this.setting({ key, name: key, value }),
      ),
    );
    const json = variables.get(relaxed(APPLICATION_JSON))?.find(({ value }) => value.trim());
    const inJson = json ? settingsInJson(json).map((one) => this.setting(one)) : [];
    return (this.indexed = { json: sourceOf(inJson), variables });
  }

  /** The same object for as long as the setting is unchanged, by which `placeholders` knows it. */
  private setting(setting: Setting): Setting {
    const known = this.seen.get(setting.name);
    if (known?.value === setting.value) return known;
    this.seen.set(setting.name, setting);
    return setting;
  }
}

function sourceOf(settings: readonly Setting[]): Source {
  const source = new Map<string, Setting[]>();
  for (const setting of settings) {
    const name = relaxed(setting.key);
    // Shells set `_`, whose relaxed name is empty.
    if (name) source.set(name, [...(source.get(name) ?? []), setting]);
  }
  return source;
}

/** As in Spring, a `null` sets nothing. */
function settingsInJson(json: Setting): Setting[] {
  try {
    return flattenJson(json.value)
      .filter(({ isNull }) => !isNull)
      .map(({ key, value }) => ({ key, value, name: `${key} in ${json.name}` }));
  } catch (error) {
    throw new DiscoveryOptionsError(`${json.name} ${messageOf(error)}`);
  }
}

function keyInVariable(rest: string, { key }: Setting): string {
  return key === key.toUpperCase() ? rest.toLowerCase().replaceAll('_', '.') : rest;
}

/** Spring keeps a key's other characters, such as a slash, only between brackets. */
function keyInJson(rest: string): string {
  return [...rest.matchAll(/\[([^\]]*)\]|[^.[]+/g)]
    .map(([part, bracketed]) => bracketed ?? part.replace(/[^\w-]/g, ''))
    .join('.');
}

function relaxedParts(key: string): string {
  return key.split('.').map(relaxed).join('.');
}

/**
 * Spring leaves a placeholder that has no value as it is, and a password or a template in metadata may need
 * that. In an instance's name or address it would make every copy the same, so there it is an error.
 */
function unresolved(name: string, setting: Written): string | undefined {
  return NAME_OR_ADDRESS.test(relaxed(setting.key)) ? filledInLater(name, setting) : `\${${name}}`;
}

function filledInLater(name: string, { key }: Written): string | undefined {
  const written = `\${${name}}`;
  return /(instanceid|url)$/.test(relaxed(key)) && isAddressPlaceholder(written) ? written : undefined;
}

/** For options that no variable stands for. */
export const NO_ENVIRONMENT: Environment = new Environment({});
