import { afterPrefix, relaxed } from '@rookery/support';

export type Environment = Readonly<Record<string, string | undefined>>;

export interface Variable {
  readonly name: string;
  readonly text: string;
}

/** The first of Spring's names that is set, in any of its spellings. */
export function findVariable(environment: Environment, springNames: readonly string[]): Variable | undefined {
  for (const wanted of springNames.map(relaxed)) {
    for (const [name, text] of Object.entries(environment)) {
      if (text && relaxed(name) === wanted) return { name, text };
    }
  }
  return undefined;
}

/** The variables under a Spring map, such as `EUREKA_INSTANCE_METADATAMAP_ZONE`, by their key. */
export function environmentMap(environment: Environment, springName: string): Record<string, string> {
  const entries = Object.entries(environment).flatMap(([name, value]): [string, string][] => {
    const key = afterPrefix(name, springName);
    if (!key || !value) return [];
    return [[name === name.toUpperCase() ? key.toLowerCase().replaceAll('_', '.') : key, value]];
  });
  return Object.fromEntries(entries);
}
