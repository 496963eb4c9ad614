import { inspect } from 'node:util';
import { applyChecks, isPlainObject, suggestion, type ValueType } from '@rookery/support';
import { validateSync } from 'class-validator';
import { type Environment, findVariable, type Variable } from './environment.js';

/** An option, or the environment variable that stands for it, has a value that it does not take. */
export class DiscoveryOptionsError extends Error {
  override readonly name: string = 'DiscoveryOptionsError';
}

export interface OptionSource {
  /** Spring's names for it, under which the environment is searched in order. */
  readonly spring?: readonly string[];
  /** Turns Spring's number into ours, where the two differ in unit. */
  readonly convert?: (value: number) => number;
  /** It may hold a secret, so an error does not repeat it. */
  readonly isSecret?: boolean;
}

interface Declaration extends OptionSource {
  readonly key: string;
  readonly type: ValueType;
}

const declarations = new WeakMap<object, Declaration[]>();

/** A class's own, or else those that it inherits. */
function declarationsOf(prototype: object | null): Declaration[] {
  return prototype ? (declarations.get(prototype) ?? declarationsOf(Object.getPrototypeOf(prototype))) : [];
}

export function Option(type: ValueType, source: OptionSource = {}): PropertyDecorator {
  return (target, key) => {
    declarations.set(target, [...declarationsOf(target), { ...source, key: String(key), type }]);
    applyChecks(type, target, key);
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
  const values = statedValues(given, declared, prefix);
  const variables = new Map<string, Variable>();
  for (const { key, type, spring = [], convert } of declared) {
    const variable = values.has(key) ? undefined : findVariable(environment, spring);
    if (!variable) continue;
    const value = type.parse(variable.text);
    variables.set(key, variable);
    values.set(key, convert && typeof value === 'number' ? convert(value) : value);
  }

  const options = Object.fromEntries(values);
  const [misfit] = validateSync(Object.assign(new Schema(), options));
  const fault = declared.find(({ key }) => key === misfit?.property);
  if (!fault) return options as Options;
  const variable = variables.get(fault.key);
  const actual = fault.isSecret ? '' : `, but is ${inspect(variable?.text ?? values.get(fault.key))}`;
  throw new DiscoveryOptionsError(
    `${variable?.name ?? `The option ${prefix}${fault.key}`} must be ${fault.type.expects}${actual}`,
  );
}

function statedValues(
  given: unknown,
  declared: readonly Declaration[],
  prefix: string,
): Map<string, unknown> {
  if (given === undefined) return new Map();
  if (!isPlainObject(given)) {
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
