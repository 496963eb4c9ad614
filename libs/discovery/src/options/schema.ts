import { inspect } from 'node:util';
import { isPlainObject, messageOf, suggestion, type ValueType } from '@rookery/support';
import { type Environment, NO_ENVIRONMENT, type Variable } from './environment.js';
import { DiscoveryOptionsError } from './options-error.js';

export interface OptionSource {
  /** Spring's names for the option, under which the environment is searched in order. */
  readonly spring?: readonly string[];
  /** Turns Spring's number into ours, where the two differ in unit. */
  readonly convert?: (value: number) => number;
  /** Spring takes a 0 in this variable as not set. */
  readonly zeroMeansDefault?: boolean;
  /** Reads an entry of a map that is given as a string. */
  readonly parseEntry?: (text: string) => unknown;
  /** The value may hold a secret, so an error does not repeat it. */
  readonly isSecret?: boolean;
}

interface Declaration extends OptionSource {
  readonly key: string;
  readonly type: ValueType;
}

const declarations = new WeakMap<object, Declaration[]>();

/** A class's own declarations, or else those that it inherits. */
function declarationsOf(prototype: object | null): Declaration[] {
  return prototype ? (declarations.get(prototype) ?? declarationsOf(Object.getPrototypeOf(prototype))) : [];
}

export function Option(type: ValueType, source: OptionSource = {}): PropertyDecorator {
  return (target, key) => {
    declarations.set(target, [...declarationsOf(target), { ...source, key: String(key), type }]);
  };
}

/**
 * Checks `given` against `Schema`, and fills from the environment what it leaves out. What neither
 * sets is absent from the result, which can therefore be spread over defaults.
 */
export function readOptions<Options extends object>(
  Schema: new () => Options,
  given: unknown,
  environment: Environment,
  prefix: string = '',
): Options {
  const declared = declarationsOf(Schema.prototype);
  const stated = statedValues(given, keysOf(Schema), prefix);
  const options: Record<string, unknown> = {};
  for (const declaration of declared) {
    const { key, type, spring = [], isSecret, zeroMeansDefault } = declaration;
    const names = stated.has(key) ? [] : environment.namesOf(prefix + key, spring);
    const variable = Array.isArray(type.parse('')) ? environment.findList(names) : environment.find(names);
    if (!stated.has(key) && (!variable || (zeroMeansDefault && type.parse(variable.text) === 0))) continue;
    options[key] = variable ? fromVariable(variable, declaration) : fromStated(stated.get(key), declaration);
    if (type.accepts(options[key])) continue;
    const actual = isSecret ? '' : `, but is ${inspect(variable?.written ?? stated.get(key))}`;
    throw new DiscoveryOptionsError(
      `${variable?.name ?? `The option ${prefix}${key}`} must be ${type.expects}${actual}`,
    );
  }
  return options as Options;
}

function fromVariable({ text, items }: Variable, { type, convert }: Declaration): unknown {
  if (items && type.accepts(items)) return items;
  const value = type.parse(text);
  return convert && typeof value === 'number' ? convert(value) : value;
}

/** `ConfigService` gives a string for a number, a flag or a list. What is valid as it stands is left alone. */
function fromStated(value: unknown, { type, parseEntry }: Declaration): unknown {
  if (type.accepts(value)) return value;
  if (typeof value === 'string') return type.parse(value);
  if (!parseEntry || !isPlainObject(value)) return value;
  const parse = (entry: unknown): unknown => (typeof entry === 'string' ? parseEntry(entry) : entry);
  return Object.fromEntries(Object.entries(value).map(([name, entry]) => [name, parse(entry)]));
}

export function keysOf(Schema: new () => object): string[] {
  return declarationsOf(Schema.prototype).map(({ key }) => key);
}

/** The values that `given` sets. Throws unless `given` is an object with only `known` keys. */
export function statedValues(given: unknown, known: readonly string[], prefix: string): Map<string, unknown> {
  if (given === undefined) return new Map();
  const subject = prefix ? `The option ${prefix.slice(0, -1)}` : 'The options';
  if (!isPlainObject(given)) throw new DiscoveryOptionsError(`${subject} must be an object`);
  const unknown = Object.keys(given).find((key) => !known.includes(key));
  if (unknown !== undefined) {
    throw new DiscoveryOptionsError(`There is no option ${prefix}${unknown}.${suggestion(unknown, known)}`);
  }
  return new Map(Object.entries(given).filter(([, value]) => value !== undefined && value !== null));
}

export function refuseIf(isWrong: boolean, problem: string): void {
  if (isWrong) throw new DiscoveryOptionsError(`The option ${problem}`);
}

export function refuseIfThrows(option: string, check: () => unknown): void {
  try {
    check();
  } catch (error) {
    throw new DiscoveryOptionsError(`The option ${option} cannot be used: ${messageOf(error)}`);
  }
}

export function rulesByService<Rules extends object>(
  Schema: new () => Rules,
  services: object | undefined,
  option: string,
): Record<string, Rules> {
  const read = (name: string, rules: unknown): Rules =>
    readOptions(Schema, rules, NO_ENVIRONMENT, `${option}.services.${name}.`);
  return Object.fromEntries(Object.entries(services ?? {}).map(([name, rules]) => [name, read(name, rules)]));
}
