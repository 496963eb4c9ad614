import { afterPrefix, relaxed } from '@rookery/support';
import { type Fallbacks, SettingPlaceholders } from './setting-placeholders.js';
import { type Setting, SettingSources, type Source, type Variables } from './setting-sources.js';

export type { Fallbacks, Variables };

/** Gives the names under which one provider looks for an option, in order, from those that the option declares. */
export type Naming = (option: string, declared: readonly string[]) => readonly string[];

export interface Variable {
  readonly name: string;
  /** The value, with its placeholders replaced. */
  readonly text: string;
  /** The value as it was written. An error repeats only this, because a placeholder can stand for a secret. */
  readonly written: string;
  /** The items of a list that was written item by item, in which a comma is no separator. */
  readonly items?: readonly string[];
}

/** Looks settings up by Spring's names. A setting is resolved only when asked for, and draws its random values once. */
export class Environment {
  private readonly sources: SettingSources;
  private readonly placeholders: SettingPlaceholders;

  constructor(
    private readonly variables: Variables,
    readonly namesOf: Naming = (_option, declared): readonly string[] => declared,
    fallbacks: Fallbacks = {},
  ) {
    this.sources = new SettingSources(variables);
    this.placeholders = new SettingPlaceholders(this.sources, fallbacks);
  }

  withFallbacks(fallbacks: Fallbacks): Environment {
    return new Environment(this.variables, this.namesOf, fallbacks);
  }

  /** Reads the variables again. A variable that is unchanged keeps its random values. */
  refresh(): void {
    this.sources.refresh();
  }

  /** The first of Spring's names that is set, in any of its spellings. An empty value hides those that it outranks. */
  find(springNames: readonly string[]): Variable | undefined {
    return this.first(springNames, (name, source) => this.valueIn(source, name));
  }

  /** Like `find`, but also reads indexed items, as in `TAGS_0` and `TAGS_1`. One source gives the whole list. */
  findList(springNames: readonly string[]): Variable | undefined {
    return this.first(springNames, (name, source) => {
      const whole = this.valueIn(source, name);
      return whole?.text ? whole : (this.itemsIn(source, name) ?? whole);
    });
  }

  /** The settings under a Spring map, such as `EUREKA_INSTANCE_METADATAMAP_ZONE`, by their key. */
  map(springName: string): Record<string, string> {
    const entriesIn = (source: Source, keyOf: typeof keyInVariable): { key: string; setting: Setting }[] =>
      [...source.values()]
        .flat()
        .map((setting) => ({ key: keyOf(afterPrefix(setting.key, springName) ?? '', setting), setting }))
        .filter(({ key }) => key);
    const { json, variables } = this.sources.read();
    const inJson = entriesIn(json, keyInJson);
    // As in Spring, `gitCommit` in the JSON also gives its value to a variable's `gitcommit`.
    const outranking = new Map(inJson.map(({ key, setting }) => [relaxedParts(key), setting]));
    const inVariables = entriesIn(variables, keyInVariable);
    for (const entry of inVariables) entry.setting = outranking.get(relaxedParts(entry.key)) ?? entry.setting;
    const entries = [...inVariables, ...inJson].map(
      ({ key, setting }) => [key, this.placeholders.resolve(setting)] as const,
    );
    return Object.fromEntries(entries.filter(([, value]) => value));
  }

  private first(
    springNames: readonly string[],
    read: (name: string, source: Source) => Variable | undefined,
  ): Variable | undefined {
    for (const name of springNames) {
      const { json, variables } = this.sources.read();
      const found = read(name, json) ?? read(name, variables);
      if (found?.text) return found;
    }
    return undefined;
  }

  /** Of several spellings, one that is not empty comes first. */
  private valueIn(source: Source, springName: string): Variable | undefined {
    const { placeholders } = this;
    // The JSON may be shared with a Java app, and may refer to settings that only that app's files hold.
    const isUsable = (one: Setting): boolean =>
      source !== this.sources.read().json || placeholders.isResolvable(one);
    const spellings = source.get(relaxed(springName))?.filter(isUsable) ?? [];
    const setting = spellings.find((one) => placeholders.resolve(one)) ?? spellings[0];
    return setting && { name: setting.name, text: placeholders.resolve(setting), written: setting.value };
  }

  private itemsIn(source: Source, springName: string): Variable | undefined {
    const found: Variable[] = [];
    for (let item; (item = this.valueIn(source, `${springName}[${found.length}]`));) found.push(item);
    const items = found.map(({ text }) => text.trim()).filter(Boolean);
    const written = found.map((item) => item.written).join();
    return found[0] && { name: found[0].name, text: items.join(), written, items };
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

/** An empty environment, for options that no variable stands for. */
export const NO_ENVIRONMENT: Environment = new Environment({});
