import { inspect } from 'node:util';
import { afterPrefix, applyChecks, relaxed, suggestion, type ValueType } from '@rookery/support';
import { validateSync } from 'class-validator';

export type Environment = Readonly<Record<string, string | undefined>>;

/** An option, or the environment variable that stands for it, has a value that it does not take. */
export class DiscoveryOptionsError extends Error {
  override readonly name: string = 'DiscoveryOptionsError';
}

export interface OptionSource {
  /** Spring's names for it. The environment is searched for them in order, in any of Spring's spellings. */
  readonly spring?: readonly string[];
  /** Turns Spring's value into ours, where the two differ in unit or sense. */
  readonly convert?: (value: never) => unknown;
  /** It may hold a secret, so an error does not repeat it. */
  readonly isSecret?: boolean;
}

interface Declaration extends OptionSource {
  readonly key: string;
  readonly type: ValueType;
}

const declarations = new WeakMap<object, Declaration[]>();

export function Option(type: ValueType, source: OptionSource = {}): PropertyDecorator {
  return (target, key) => {
    declarations.set(target, [...(declarations.get(target) ?? []), { ...source, key: String(key), type }]);
    applyChecks(type, target, key);
  };
}

/** Checks `given` against `Schema`, and fills from the environment what it leaves out. */
export function readOptions<Options extends object>(
  Schema: new () => Options,
  given: unknown,
  environment: Environment,
  prefix: string = '',
): Options {
  const declared = declarations.get(Schema.prototype) ?? [];
  const stated = statedValues(given, declared, prefix);
  const options = new Schema();

  for (const declaration of declared) {
    const { key, type, convert } = declaration;
    const variable = stated.has(key) ? undefined : findVariable(declaration, environment);
    const value = variable ? type.parse(variable.text) : stated.get(key);
    Object.assign(options, { [key]: value });
    if (validateSync(options).length > 0) {
      const actual = declaration.isSecret ? '' : `, but is ${inspect(value)}`;
      throw new DiscoveryOptionsError(
        `${variable?.name ?? `The option ${prefix}${key}`} must be ${type.expects}${actual}`,
      );
    }
    if (variable && convert) Object.assign(options, { [key]: convert(value as never) });
  }
  return options;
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

function statedValues(
  given: unknown,
  declared: readonly Declaration[],
  prefix: string,
): Map<string, unknown> {
  if (given === undefined) return new Map();
  if (typeof given !== 'object' || given === null || Array.isArray(given)) {
    throw new DiscoveryOptionsError(
      `${prefix ? `The option ${prefix.slice(0, -1)}` : 'The options'} must be an object`,
    );
  }
  const known = declared.map(({ key }) => key);
  const unknown = Object.keys(given).find((key) => !known.includes(key));
  if (unknown !== undefined) {
    throw new DiscoveryOptionsError(`There is no option ${prefix}${unknown}.${suggestion(unknown, known)}`);
  }
  return new Map(Object.entries(given).filter(([, value]) => value !== undefined && value !== null));
}

function findVariable(
  { spring = [] }: Declaration,
  environment: Environment,
): { name: string; text: string } | undefined {
  for (const springName of spring) {
    const wanted = relaxed(springName);
    for (const [name, text] of Object.entries(environment)) {
      if (text && relaxed(name) === wanted) return { name, text };
    }
  }
  return undefined;
}
