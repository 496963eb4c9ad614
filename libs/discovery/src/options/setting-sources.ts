import { APPLICATION_JSON, flattenJson, messageOf, relaxed, type Written } from '@rookery/support';
import { DiscoveryOptionsError } from './options-error.js';

export type Variables = Readonly<Record<string, string | undefined>>;

/** An environment variable, or a setting in `SPRING_APPLICATION_JSON`. An error calls it by its `name`. */
export interface Setting extends Written {
  readonly name: string;
}

/** Settings by their relaxed name, which several spellings may share. */
export type Source = ReadonlyMap<string, readonly Setting[]>;

/** Indexes the two places that a setting can come from. The JSON outranks the variables. */
export class SettingSources {
  private readonly interned = new Map<string, Setting>();
  private indexed: Record<'json' | 'variables', Source> | undefined;

  constructor(private readonly variables: Variables) {}

  read(): Record<'json' | 'variables', Source> {
    if (this.indexed) return this.indexed;
    const toSetting = ([key, value]: [string, string | undefined]): Setting[] =>
      value === undefined ? [] : [{ key, name: key, value }];
    const variables = this.index(Object.entries(this.variables).flatMap(toSetting));
    const json = variables.get(relaxed(APPLICATION_JSON))?.find(({ value }) => value.trim());
    return (this.indexed = { json: this.index(json ? settingsInJson(json) : []), variables });
  }

  refresh(): void {
    this.indexed = undefined;
  }

  /** Gives the same object for as long as the setting is unchanged, since its random values are kept by that object. */
  intern(setting: Setting): Setting {
    const known = this.interned.get(setting.name);
    if (known?.value === setting.value) return known;
    this.interned.set(setting.name, setting);
    return setting;
  }

  private index(settings: readonly Setting[]): Source {
    const source = new Map<string, Setting[]>();
    for (const setting of settings) {
      const name = relaxed(setting.key);
      // Shells set `_`, whose relaxed name is empty.
      if (name) source.set(name, [...(source.get(name) ?? []), this.intern(setting)]);
    }
    return source;
  }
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
