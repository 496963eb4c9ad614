import { afterPrefix, flag, Placeholders, relaxed, type Written } from '@rookery/support';
import { DiscoveryOptionsError } from './options-error.js';

export type Variables = Readonly<Record<string, string | undefined>>;

/** Spring's names for options, by the option's path. */
export type SpringNames = Readonly<Record<string, readonly string[]>>;

/** It stays in an instance's id until the app listens. */
export const PORT_PLACEHOLDER: string = '${server.port}';

const FOR_EUREKA_ALONE = /^eureka\.(client\.|instance\.(metadata-map|lease-))/;
const NAME_OR_ADDRESS =
  /^(eurekainstance(?!metadatamap)|springapplicationname|springcloud.+discovery(instance|servicename|hostname))/;

export interface Variable {
  readonly name: string;
  /** With its placeholders replaced. */
  readonly text: string;
  /** What an error may repeat, as a placeholder can stand for a secret. */
  readonly written: string;
}

/** The variables under Spring's names. Only one that is asked for is resolved, and its random values are drawn once. */
export class Environment {
  private readonly seen = new Map<string, Written>();
  private readonly placeholders = new Placeholders<Written>({
    find: (name) => this.referredTo(name),
    defaultOf: unresolved,
    errorFor: ({ key }, problem) => new DiscoveryOptionsError(`${key} ${problem}`),
  });

  constructor(
    private readonly variables: Variables,
    private readonly providersNames?: SpringNames,
    private readonly appName?: () => string | undefined,
  ) {}

  /** The same variables, where `${spring.application.name}` is the app's name unless one of them sets it. */
  ofApp(appName: () => string | undefined): Environment {
    return new Environment(this.variables, this.providersNames, appName);
  }

  /**
   * Where to look for an option, in order. Of Eureka's variables, another registry shares only those that say who
   * and where the instance is. Its switches are Spring's: any that is off turns it off.
   */
  namesOf(option: string, declared: readonly string[]): readonly string[] {
    if (!this.providersNames) return declared;
    const shared = declared.filter((name) => !FOR_EUREKA_ALONE.test(name));
    const names = [...(this.providersNames[option] ?? []), ...shared];
    const isOff = (name: string): boolean => flag.parse(this.find([name])?.text ?? '') === false;
    return option === 'enabled' ? [...names.filter(isOff), ...names] : names;
  }

  /** As `find`, and also with an index on each item, as in `TAGS_0` and `TAGS_1`. */
  findList(springNames: readonly string[]): Variable | undefined {
    const items: Variable[] = [];
    for (let item; (item = this.find(springNames.map((name) => `${name}[${items.length}]`)));)
      items.push(item);
    const joined = (part: 'text' | 'written'): string => items.map((item) => item[part]).join();
    return (
      this.find(springNames) ??
      (items[0] && { ...items[0], text: joined('text'), written: joined('written') })
    );
  }

  /** The first of Spring's names that is set, in any of its spellings. */
  find(springNames: readonly string[]): Variable | undefined {
    for (const name of springNames.flatMap((springName) => this.spellingsOf(springName))) {
      const text = this.resolved(name);
      if (text) return { name, text, written: this.written(name).value };
    }
    return undefined;
  }

  /** The variables under a Spring map, such as `EUREKA_INSTANCE_METADATAMAP_ZONE`, by their key. */
  map(springName: string): Record<string, string> {
    const entries = Object.keys(this.variables).flatMap((name): [string, string][] => {
      const key = afterPrefix(name, springName);
      const value = key && this.resolved(name);
      if (!key || !value) return [];
      return [[name === name.toUpperCase() ? key.toLowerCase().replaceAll('_', '.') : key, value]];
    });
    return Object.fromEntries(entries);
  }

  private resolved(name: string): string {
    return this.placeholders.resolve(this.written(name));
  }

  private referredTo(name: string): Written | undefined {
    const spellings = this.spellingsOf(name);
    const variable = spellings.includes(name) ? name : spellings[0];
    if (variable) return this.written(variable);
    const appName = relaxed(name) === 'springapplicationname' ? this.appName?.() : undefined;
    return appName ? this.written(name, appName) : undefined;
  }

  private spellingsOf(springName: string): string[] {
    const wanted = relaxed(springName);
    // Shells set `_`, whose relaxed name is empty.
    if (!wanted) return [];
    return Object.keys(this.variables).filter(
      (name) => relaxed(name) === wanted && this.variables[name] !== undefined,
    );
  }

  /** The same object for as long as the variable is unchanged, by which `placeholders` knows it. */
  private written(key: string, value: string = this.variables[key] ?? ''): Written {
    const known = this.seen.get(key);
    if (known?.value === value) return known;
    const written = { key, value };
    this.seen.set(key, written);
    return written;
  }
}

/**
 * Spring leaves a placeholder that has no value as it is, and a password or a template in metadata may need
 * that. In an instance's name or address it would make every copy the same, so there it is an error.
 */
function unresolved(name: string, { key }: Written): string | undefined {
  const written = `\${${name}}`;
  const variable = relaxed(key);
  if (variable.endsWith('instanceid') && written === PORT_PLACEHOLDER) return written;
  return NAME_OR_ADDRESS.test(variable) ? undefined : written;
}

/** For options that no variable stands for. */
export const NO_ENVIRONMENT: Environment = new Environment({});
